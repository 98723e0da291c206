//! A package's `details`, as a struct of texts.

use std::collections::BTreeMap;

use anyhow::{Context, Result};
use samebits_model::Package;
use serde::{Serialize, de::DeserializeOwned};
use serde_json::Value;

/// Each field that is set. They are part of a job's identity, so how they are written must not change.
pub(crate) fn to_map(details: &impl Serialize) -> Result<BTreeMap<String, String>> {
    let mut fields: BTreeMap<String, Value> =
        serde_json::from_value(serde_json::to_value(details)?)?;
    fields.retain(|_, value| !value.is_null());
    Ok(serde_json::from_value(Value::from_iter(fields))?)
}

pub(crate) fn of<D: DeserializeOwned>(package: &Package) -> Result<D> {
    let details = serde_json::from_value(serde_json::to_value(&package.details)?);
    details.context("the job's details are not this ecosystem's")
}
