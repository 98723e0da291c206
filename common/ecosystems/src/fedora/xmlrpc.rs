//! XML-RPC with Koji's extensions, `nil` and `i8`. Its values are held as JSON's.

use anyhow::{Context, Result, bail};
use quick_xml::escape::escape;
use serde_json::{Map, Value};

use super::xml::{self, Element};

pub fn request(method: &str, parameters: &[Value]) -> String {
    let parameter = |value| format!("<param>{}</param>", encode(value));
    let parameters: String = parameters.iter().map(parameter).collect();
    format!(
        "<?xml version='1.0'?><methodCall><methodName>{method}</methodName><params>{parameters}</params></methodCall>"
    )
}

fn encode(value: &Value) -> String {
    let typed = match value {
        Value::Null => "<nil/>".to_owned(),
        Value::Bool(truth) => format!("<boolean>{}</boolean>", u8::from(*truth)),
        Value::Number(number) => format!("<int>{number}</int>"),
        Value::String(text) => format!("<string>{}</string>", escape(text)),
        Value::Array(all) => format!(
            "<array><data>{}</data></array>",
            String::from_iter(all.iter().map(encode))
        ),
        Value::Object(all) => {
            let member =
                |(name, value)| format!("<member><name>{name}</name>{}</member>", encode(value));
            format!(
                "<struct>{}</struct>",
                String::from_iter(all.iter().map(member))
            )
        }
    };
    format!("<value>{typed}</value>")
}

/// The result in a response. A fault is an error.
pub fn result(response: &[u8]) -> Result<Value> {
    let mut result = None;
    xml::each_child(response, |part| {
        match part.name.as_str() {
            "fault" => bail!(fault(&decode(part.child("value")?)?)),
            "params" => result = Some(decode(part.child("param")?.child("value")?)?),
            _ => {}
        }
        Ok(())
    })?;
    result.context("it is no XML-RPC response")
}

pub fn fault(fault: &Value) -> String {
    format!("fault {}: {}", fault["faultCode"], fault["faultString"])
}

fn decode(value: &Element) -> Result<Value> {
    let Some(typed) = value.children.first() else {
        return Ok(value.text.as_str().into());
    };
    Ok(match typed.name.as_str() {
        "nil" => Value::Null,
        "boolean" => Value::Bool(typed.text.trim() == "1"),
        "int" | "i4" | "i8" => typed.text.trim().parse::<i64>()?.into(),
        "array" => typed
            .child("data")?
            .children
            .iter()
            .map(decode)
            .collect::<Result<_>>()?,
        "struct" => {
            let mut members = Map::new();
            for member in &typed.children {
                members.insert(
                    member.child("name")?.text.clone(),
                    decode(member.child("value")?)?,
                );
            }
            members.into()
        }
        _ => typed.text.as_str().into(),
    })
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn a_value_survives_the_wire() {
        let value = json!([{"a": null, "b": true, "c": -7, "d": "<&> x"}, []]);
        let response = format!(
            "<methodResponse><params><param>{}</param></params></methodResponse>",
            encode(&value)
        );
        assert_eq!(result(response.as_bytes()).unwrap(), value);
    }

    #[test]
    fn a_fault_or_a_web_page_is_an_error() {
        let fault = encode(&json!({"faultCode": 1000, "faultString": "No such rpm"}));
        let fault = format!("<methodResponse><fault>{fault}</fault></methodResponse>");
        for (response, cause) in [
            (fault.as_str(), "No such rpm"),
            ("<html><body/></html>", "no XML-RPC response"),
            ("<methodResponse><params>", "ends too early"),
        ] {
            let error = result(response.as_bytes()).unwrap_err().to_string();
            assert!(error.contains(cause), "{error}");
        }
    }
}
