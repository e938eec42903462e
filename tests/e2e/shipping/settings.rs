//! What is shipped names only settings that the binary has, since it would ignore a misspelt variable.

use std::collections::BTreeSet;

use super::in_repository;
use crate::harness::{quadrat, run};

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|it: char| !it.is_alphanumeric() && it != '_' && it != '-')
}

fn help() -> String {
    ["serve", "import", "update"].map(|command| run(quadrat().args([command, "--help"]))).concat()
}

#[test]
fn every_variable_that_is_shipped_is_one_that_the_binary_reads() {
    let help = help();
    // Compose's own, and the prefix by itself in a comment.
    let known: BTreeSet<&str> = words(&help).chain(["QUADRAT_IMAGE", "QUADRAT_"]).collect();
    for file in [
        "docker/Dockerfile",
        "docker/compose/compose.yaml",
        "docker/debian/quadrat.default",
        "docker/debian/quadrat.quadrat-update.default",
        "docker/kubernetes/follower.yaml",
        "docker/kubernetes/import.yaml",
        "docker/kubernetes/nodes.yaml",
        "docs/deploying.md",
    ] {
        let text = std::fs::read_to_string(in_repository(file)).unwrap();
        let variables: BTreeSet<&str> = words(&text).filter(|word| word.starts_with("QUADRAT_")).collect();
        let unknown: Vec<_> = variables.difference(&known).collect();
        assert!(!variables.is_empty() && unknown.is_empty(), "{file} has {unknown:?}");
    }
}

#[test]
fn every_shell_s_completions_have_every_flag_and_no_secret() {
    let help = help();
    let flags: Vec<&str> = words(&help).filter_map(|word| word.strip_prefix("--")).collect();
    assert!(flags.contains(&"cache-size"), "{help}");
    for shell in ["bash", "elvish", "fish", "powershell", "zsh"] {
        let script = run(quadrat().args(["completions", shell]).env("QUADRAT_API_KEY", "not-for-scripts"));
        let absent: Vec<_> = flags.iter().filter(|flag| !script.contains(**flag)).collect();
        assert!(absent.is_empty() && !script.contains("not-for-scripts"), "{shell} lacks {absent:?}");
    }
}
