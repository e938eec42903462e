//! `quadrat simulate`: runs a scenario with some placements, and writes the figures and a report.

use std::io::Write;
use std::path::PathBuf;
use std::sync::Arc;

use anyhow::{Context, anyhow, ensure};
use bytesize::ByteSize;
use quadrat_simulator::{Contender, Outcome, Scenario, Setup};
use quadrat_store::EmbeddedStore;

use crate::density::DensityArguments;

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// hotspots, uniform, moving, zipf, shifting, streets, islands, churn, or a TOML file
    #[arg(value_name = "SCENARIO")]
    scenario: String,

    /// The extract [default: the sample town]
    #[arg(long, env = "QUADRAT_DATA", value_name = "FILE")]
    data: Option<PathBuf>,

    /// As for `serve`, or isolated, least-loaded or all; repeat it to compare several
    #[arg(long, env = "QUADRAT_PLACEMENT", value_name = "NAME[:OPTION=VALUE,...]", default_value = "zones")]
    placement: Vec<String>,

    /// The same seed gives the same figures
    #[arg(long, env = "QUADRAT_SEED", value_name = "N", default_value_t = 1)]
    seed: u64,

    /// The folder for series.csv, summary.csv and report.html
    #[arg(long, env = "QUADRAT_OUT", value_name = "DIR", default_value = "simulation")]
    out: PathBuf,

    /// Nodes at the start, instead of the scenario's
    #[arg(long, env = "QUADRAT_NODES", value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1000))]
    nodes: Option<u16>,

    /// Each node's cache, instead of the scenario's
    #[arg(long, env = "QUADRAT_CACHE_SIZE", value_name = "SIZE", value_parser = crate::serve::size)]
    cache_size: Option<usize>,

    /// Show the run on the cluster map, with controls, instead of writing a report
    #[arg(long, env = "QUADRAT_WATCH", value_parser = clap::builder::BoolishValueParser::new())]
    watch: bool,

    /// The address of that map
    #[arg(long, env = "QUADRAT_LISTEN", value_name = "HOST:PORT", default_value = "127.0.0.1:8080")]
    listen: String,

    #[command(flatten)]
    density: DensityArguments,
}

/// A built-in scenario, or one from a file.
pub(crate) fn scenario(name: &str) -> anyhow::Result<Scenario> {
    if let Some(scenario) = Scenario::named(name) {
        return Ok(scenario);
    }
    let text = std::fs::read_to_string(name).map_err(|error| {
        anyhow!(
            "cannot read {name} ({error}); give a TOML file, or one of {}",
            Scenario::names().collect::<Vec<_>>().join(", ")
        )
    })?;
    Scenario::parse(&text).map_err(|mistake| anyhow!("{name}, {mistake}"))
}

pub(crate) fn run(arguments: &Arguments) -> anyhow::Result<()> {
    let contenders = arguments.contenders()?;
    let setup = arguments.setup()?;
    if arguments.watch {
        ensure!(contenders.len() == 1, "--watch shows one placement at a time; give --placement once");
        let watch =
            || crate::watch::run(&arguments.scenario, setup, contenders[0].clone(), &arguments.listen);
        return tokio::task::block_in_place(watch);
    }
    let out = &arguments.out;
    std::fs::create_dir_all(out)
        .with_context(|| format!("cannot make {}; choose another --out", out.display()))?;
    let about = arguments.about(&setup);
    let width = contenders.iter().map(|contender| contender.to_string().len()).max().unwrap_or(0).max(9);
    let print = |line: String| _ = writeln!(std::io::stdout(), "{line}");
    print(format!("{about}\n\n{:width$}  HIT RATE  FROM THE STORE  BUSIEST  HOPS   P99, MS", "PLACEMENT"));
    let mut outcomes: Vec<Outcome> = Vec::new();
    for contender in &contenders {
        let outcome = setup.run(contender).map_err(anyhow::Error::msg)?;
        let name = &outcome.name;
        let all = &outcome.summary;
        let hit_rate = all.hit_rate * 100.0;
        let bytes = ByteSize(all.store_bytes).to_string();
        print(format!(
            "{name:width$}  {hit_rate:7.1}%  {bytes:>14}  {:6.2}×  {:4.2}  {:8.2}",
            all.busiest, all.hops, all.p99
        ));
        outcomes.push(outcome);
    }
    for (name, text) in [
        ("series.csv", quadrat_simulator::series_csv(&outcomes)),
        ("summary.csv", quadrat_simulator::summary_csv(&outcomes)),
        ("report.html", quadrat_simulator::html(&arguments.scenario, &about, &outcomes)),
    ] {
        std::fs::write(out.join(name), text)
            .with_context(|| format!("cannot write {}", out.join(name).display()))?;
    }
    print(format!("\nThe report is {}", out.join("report.html").display()));
    Ok(())
}

impl Arguments {
    fn contenders(&self) -> anyhow::Result<Vec<Contender>> {
        let mut contenders = Vec::new();
        for text in &self.placement {
            match text.as_str() {
                "all" => contenders.extend(Contender::all()),
                text => contenders.push(text.parse().map_err(|error| anyhow!("--placement: {error}"))?),
            }
        }
        Ok(contenders)
    }

    fn setup(&self) -> anyhow::Result<Setup> {
        let mut scenario = scenario(&self.scenario)?;
        ensure!(
            self.cache_size != Some(0),
            "--cache-size 0 leaves nothing to simulate; give a size such as 64MiB"
        );
        scenario.nodes = self.nodes.map_or(scenario.nodes, usize::from);
        scenario.cache_size = self.cache_size.map(|size| size as u64).or(scenario.cache_size);
        let objects = match &self.data {
            Some(file) => quadrat_importer::read_objects(file)?.0,
            None => quadrat_importer::sample::town(),
        };
        let mut setup = Setup::new(scenario, Arc::new(EmbeddedStore::new(objects, &[])), self.seed)
            .map_err(anyhow::Error::msg)?;
        setup.density = self.density.or(setup.density)?;
        Ok(setup)
    }

    fn about(&self, Setup { scenario, capacity, .. }: &Setup) -> String {
        let file_name = self.data.as_ref().and_then(|file| file.file_name());
        let data = file_name.map_or("the sample town".into(), |name| name.to_string_lossy());
        format!(
            "The {} of {data}, with {} a node and seed {}. The figures leave out the first {} s of {}.",
            scenario.collection,
            ByteSize(*capacity),
            self.seed,
            scenario.warm_up,
            scenario.seconds()
        )
    }
}
