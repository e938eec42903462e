//! The log on standard error, as text or as one JSON object a line.

use std::fmt::{self, Debug};
use std::io::IsTerminal;

use serde_json::{Map, Value};
use tracing::field::{Field, Visit};
use tracing::{Event, Subscriber};
use tracing_subscriber::EnvFilter;
use tracing_subscriber::fmt::format::Writer;
use tracing_subscriber::fmt::time::{FormatTime, SystemTime};
use tracing_subscriber::fmt::{FmtContext, FormatEvent, FormatFields};
use tracing_subscriber::registry::LookupSpan;

#[derive(Clone, Copy, clap::ValueEnum)]
pub(crate) enum LogFormat {
    Text,
    Json,
}

/// `usual` is the filter unless `QUADRAT_LOG` gives one.
pub(crate) fn start(format: LogFormat, usual: &str) {
    let filter = EnvFilter::try_from_env("QUADRAT_LOG").unwrap_or_else(|_| usual.into());
    // The driver quotes what it cannot read of a URL or a password file.
    let filter = filter.add_directive("sqlx_postgres::options=off".parse().expect("this is a directive"));
    let log = tracing_subscriber::fmt()
        .with_env_filter(filter)
        .with_ansi(std::io::stderr().is_terminal())
        .with_writer(std::io::stderr);
    match format {
        LogFormat::Text => log.init(),
        LogFormat::Json => log.event_format(JsonLines).init(),
    }
}

struct JsonLines;

impl<S, N> FormatEvent<S, N> for JsonLines
where
    S: Subscriber + for<'a> LookupSpan<'a>,
    N: for<'a> FormatFields<'a> + 'static,
{
    fn format_event(&self, _: &FmtContext<S, N>, mut out: Writer, event: &Event) -> fmt::Result {
        let mut time = String::new();
        let about = event.metadata();
        SystemTime.format_time(&mut Writer::new(&mut time))?;
        let start = [("time", time.as_str()), ("level", about.level().as_str()), ("target", about.target())];
        let mut line = Members(start.into_iter().map(|(name, text)| (name.into(), text.into())).collect());
        event.record(&mut line);
        writeln!(out, "{}", Value::Object(line.0))
    }
}

struct Members(Map<String, Value>);

impl Visit for Members {
    fn record_u64(&mut self, field: &Field, value: u64) {
        self.0.insert(field.name().into(), value.into());
    }

    fn record_str(&mut self, field: &Field, value: &str) {
        self.0.insert(field.name().into(), value.into());
    }

    fn record_debug(&mut self, field: &Field, value: &dyn Debug) {
        self.record_str(field, &format!("{value:?}"));
    }
}
