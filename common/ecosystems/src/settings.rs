//! Gives the settings of an origin their types.

use std::collections::BTreeMap;

use samebits_model::OriginConfig;
use serde::{Serialize, de::DeserializeOwned};
use serde_json::Value;

/// Settings by their keys.
pub(crate) type Values = BTreeMap<String, Value>;

/// A setting that cannot be used. Its text names the cause, and holds no password.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("{problem}")]
#[non_exhaustive]
pub struct SettingError {
    /// The key at fault, by which a caller can find the line in a file.
    pub key: String,
    problem: String,
}

/// Refuses `packages` of which one is no `W`, or, with the problem `if_empty`, of which there are none.
pub(crate) fn check_packages<W: std::str::FromStr<Err = anyhow::Error>>(
    packages: &[String],
    if_empty: &str,
) -> Result<(), SettingError> {
    if packages.is_empty() {
        return Err(SettingError::new("packages", if_empty));
    }
    for wanted in packages {
        if let Err(error) = wanted.parse::<W>() {
            return Err(SettingError::new("packages", error.to_string()));
        }
    }
    Ok(())
}

impl SettingError {
    /// An error at `key`. `problem` is its whole text.
    pub fn new(key: &str, problem: impl Into<String>) -> Self {
        Self {
            key: key.to_owned(),
            problem: problem.into(),
        }
    }

    /// serde quotes a value of the wrong type, which may hold a password. Only what was expected is kept of that.
    fn of_serde(key: &str, error: &serde_json::Error) -> Self {
        let text = error.to_string();
        match text.rsplit_once(", expected ") {
            Some(_) if text.starts_with("unknown field") => {
                Self::new(key, format!("in `{key}`: {text}"))
            }
            Some((_, expected)) => Self::new(key, format!("`{key}` must be {expected}")),
            None => Self::new(key, text),
        }
    }
}

/// Every key of typed settings, with its value.
pub(crate) fn values_of(settings: &impl Serialize) -> Result<Values, SettingError> {
    serde_json::to_value(settings)
        .and_then(serde_json::from_value)
        .map_err(|error| SettingError::new("origin", format!("settings are no struct: {error}")))
}

/// Reads those of the origin's settings that `S` has keys for. One that is absent or null takes its default.
pub(crate) fn typed<S>(origin: &OriginConfig) -> Result<S, SettingError>
where
    S: Serialize + DeserializeOwned + Default,
{
    let mut values = values_of(&S::default())?;
    let mut settings = S::default();
    // They are added one by one, because serde does not say which key it refuses.
    for (key, value) in &origin.settings {
        if value.is_null() || !values.contains_key(key) {
            continue;
        }
        values.insert(key.clone(), value.clone());
        settings = serde_json::from_value(Value::from_iter(values.clone()))
            .map_err(|error| SettingError::of_serde(key, &error))?;
    }
    Ok(settings)
}

/// A setting that has no default. `meaning` says what it names.
pub(crate) fn required<'a, T: ?Sized>(
    value: Option<&'a T>,
    key: &str,
    meaning: &str,
) -> Result<&'a T, SettingError> {
    let problem = || format!("the setting `{key}` is needed: {meaning}");
    value.ok_or_else(|| SettingError::new("origin", problem()))
}
