//! Lists that are longer than what is read at a time.

use std::io::Read;

use flate2::read::GzDecoder;
use samebits_evidence::results::ResultFile;
use serde_json::Value;

use super::*;

/// In an order that is not that of their names. Many share a name, so that a part ends among them.
async fn many() -> (Fleet, Vec<String>) {
    let fleet = Fleet::new().await;
    let mut packages = vec![];
    let mut names = vec![];
    for number in (0..530).rev() {
        let mut package = samples::package(&format!("p{}", number / 7), 10);
        package.version = number.to_string();
        names.extend(
            package
                .artifacts
                .iter()
                .map(|artifact| artifact.name.clone()),
        );
        packages.push(package);
    }
    names.sort();
    fleet
        .import(&campaign("c"), packages, Coverage::Whole)
        .await;
    (fleet, names)
}

#[tokio::test(flavor = "multi_thread")]
async fn a_long_result_file_has_every_artifact_once_and_in_order() {
    let (fleet, names) = many().await;
    fleet.assert_tallies_are_exact("after the import").await;
    fleet.coordinator.publish().await.unwrap();
    let key = "results/c/test/main/x86_64-unknown-linux-gnu/rbvf.json.gz";
    let gzip = fleet.coordinator.store.require(key).await.unwrap();
    let file: ResultFile =
        serde_json::from_reader(std::io::BufReader::new(GzDecoder::new(&gzip[..]))).unwrap();
    assert_eq!(
        Vec::from_iter(file.results.into_iter().map(|entry| entry.name)),
        names
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn rebuilderds_list_is_the_same_in_every_coding() {
    let (fleet, names) = many().await;
    let site = fleet.site().await;
    for coding in ["identity", "gzip", "zstd"] {
        let request = site.request(reqwest::Method::GET, "/api/v0/pkgs/list");
        let answer = request
            .header("Accept-Encoding", coding)
            .send()
            .await
            .unwrap();
        assert_eq!(answer.content_length(), None, "it is not streamed");
        let said = answer.headers().get("Content-Encoding").cloned();
        assert_eq!(
            said.as_ref()
                .map_or("identity", |said| said.to_str().unwrap()),
            coding
        );
        let body = answer.bytes().await.unwrap();
        let mut reader: Box<dyn Read> = match coding {
            "gzip" => Box::new(GzDecoder::new(&body[..])),
            "zstd" => Box::new(zstd::Decoder::new(&body[..]).unwrap()),
            _ => Box::new(&body[..]),
        };
        let mut json = vec![];
        reader.read_to_end(&mut json).unwrap();
        let records: Vec<Value> = serde_json::from_slice(&json).unwrap();
        assert_eq!(
            Vec::from_iter(
                records
                    .iter()
                    .map(|record| record["name"].as_str().unwrap())
            ),
            names
        );
    }
    assert_eq!(site.text("/api/v0/pkgs/list?status=GOOD").await, "[]");
}
