//! A client for the coordinator's API.

use anyhow::{Context, Result, bail};
use reqwest::Method;
use samebits_model::{Address, text::join_url};
use serde::de::DeserializeOwned;

/// Text as one part of a path, or as a parameter's value.
pub fn encode(text: &str) -> String {
    percent_encoding::utf8_percent_encode(text, percent_encoding::NON_ALPHANUMERIC).to_string()
}

#[derive(serde::Deserialize)]
struct Page<T> {
    records: Vec<T>,
    next: Option<i64>,
}

#[derive(clap::Args)]
pub struct Client {
    /// The coordinator's address
    #[arg(
        long,
        global = true,
        env = "SAMEBITS_URL",
        hide_env_values = true,
        value_parser = crate::options::address,
        default_value = "http://127.0.0.1:8484"
    )]
    url: Address,
    /// The coordinator's token, for writes
    #[arg(long, global = true, env = "SAMEBITS_TOKEN", hide_env_values = true)]
    token: Option<String>,
}

impl Client {
    async fn send(&self, method: Method, path: &str, body: String) -> Result<reqwest::Response> {
        let url = join_url(self.url.expose(), &format!("api/samebits/v1/{path}"));
        let client = reqwest::Client::builder()
            .timeout(std::time::Duration::from_secs(120))
            .build()?;
        let mut request = client
            .request(method, url)
            .header("Content-Type", "application/json")
            .body(body);
        if let Some(token) = &self.token {
            request = request.bearer_auth(token.trim());
        }
        let sent = request.send().await.map_err(reqwest::Error::without_url);
        sent.with_context(|| format!("cannot reach the coordinator at {}", self.url))
    }

    /// Whether the coordinator's release has this route.
    pub async fn knows(&self, path: &str) -> Result<bool> {
        let response = self.send(Method::GET, path, String::new()).await?;
        Ok(response.status() != reqwest::StatusCode::NOT_FOUND)
    }

    pub async fn call<T: DeserializeOwned>(
        &self,
        method: Method,
        path: &str,
        body: String,
    ) -> Result<T> {
        let response = self.send(method, path, body).await?;
        let status = response.status();
        let text = response.text().await?;
        if status == reqwest::StatusCode::NOT_FOUND && text.is_empty() {
            bail!(
                "{} does not know this request; it may be of an older release ({status})",
                self.url
            );
        }
        if !status.is_success() {
            let body: serde_json::Value = serde_json::from_str(&text).unwrap_or_default();
            bail!("{} ({status})", body["error"].as_str().unwrap_or(&text));
        }
        serde_json::from_str(&text).context("the answer is not a samebits coordinator's")
    }

    pub async fn post<T: DeserializeOwned>(
        &self,
        path: &str,
        body: &impl serde::Serialize,
    ) -> Result<T> {
        self.call(Method::POST, path, serde_json::to_string(body)?)
            .await
    }

    /// The records of all pages of a list.
    pub async fn list<T: DeserializeOwned>(
        &self,
        path: &str,
        filters: &[(&str, &str)],
    ) -> Result<Vec<T>> {
        let mut query = String::new();
        for (name, value) in filters {
            query += &format!("&{name}={}", encode(value));
        }
        let mut records = vec![];
        let mut next = Some(0);
        while let Some(after) = next {
            let page: Page<T> = self.get(&format!("{path}?after={after}{query}")).await?;
            records.extend(page.records);
            next = page.next;
        }
        Ok(records)
    }

    pub async fn get<T: DeserializeOwned>(&self, path: &str) -> Result<T> {
        self.call(Method::GET, path, String::new()).await
    }
}
