//! All that the command line prints goes through here, so that no text can steer the terminal.
//!
//! Results go to standard output, and everything else to standard error.

use std::{
    fmt::Display,
    io::{self, Write},
    process::ExitCode,
    time::Duration,
};

use console::{Alignment, StyledObject, measure_text_width, pad_str};
use cubby_text::printable;
use cubby_types::{Code, Failure, Fuel};
use serde::Serialize;

use super::Result;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Exit {
    Done = 0,
    Failed = 1,
    Usage = 2,
    Waiting = 3,
}

impl From<Exit> for ExitCode {
    fn from(exit: Exit) -> Self {
        Self::from(exit as u8)
    }
}

#[derive(Clone, Copy)]
pub(super) struct Output {
    pub(super) json: bool,
}

impl Output {
    /// Prints `value` as JSON if that was asked for, and else what `describe` makes of it.
    pub(super) fn result<T: Serialize>(
        self,
        value: &T,
        describe: impl FnOnce(&T) -> String,
    ) -> Result {
        if self.json { print_json(value) } else { print(&describe(value)) }
    }

    /// Reports a failure of the command itself, as opposed to one of a run.
    pub(super) fn fail(self, failure: &Failure) -> Exit {
        say_failure(failure);
        if self.json {
            _ = print_json(&serde_json::json!({ "error": failure }));
        }
        if [Code::INTERNAL, Code::UNAVAILABLE, Code::OUTCOME_UNKNOWN, Code::MODEL_FAILED]
            .contains(&failure.code)
        {
            Exit::Failed
        } else {
            Exit::Usage
        }
    }
}

pub(super) fn print_json(value: &impl Serialize) -> Result {
    print(&serde_json::to_string_pretty(value).map_err(Failure::internal)?)
}

pub(super) fn print(text: &str) -> Result {
    match writeln!(io::stdout().lock(), "{}", printable(text.trim_end())) {
        // Whoever reads has seen enough, as `head` does.
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(Code::UNAVAILABLE.because(format!("can't write the output: {error}")))
        }
        _ => Ok(Exit::Done),
    }
}

/// Replaces the file `path`, whole or not at all, with one that only its owner can read.
pub(super) fn write_file(path: &std::path::Path, bytes: &[u8]) -> io::Result<()> {
    // A link, a pipe or a device is written through.
    if path.symlink_metadata().is_ok_and(|it| !it.is_file()) {
        return std::fs::write(path, bytes);
    }
    let absolute = std::path::absolute(path)?;
    let mut file = tempfile::NamedTempFile::new_in(absolute.parent().unwrap_or(&absolute))?;
    file.write_all(bytes)?;
    file.as_file().sync_all()?;
    Ok(file.persist(path).map(drop)?)
}

/// Prints a message, after a `mark` of our own that may have a colour.
pub(super) fn say_marked(mark: StyledObject<impl Display>, text: impl Display) {
    _ = writeln!(io::stderr().lock(), "{}{}", mark.for_stderr(), printable(&text.to_string()));
}

pub(super) fn say(text: impl Display) {
    say_marked(console::style(""), text);
}

/// Prints text with no line break after it.
pub(super) fn say_part(text: &str) {
    _ = write!(io::stderr().lock(), "{}", printable(text));
}

pub(super) fn say_failure(failure: &Failure) {
    say_marked(
        console::style(format!("error[{}]: ", printable(failure.code.as_str()))).red().bold(),
        failure,
    );
}

/// Rows in aligned columns under `header`, or `empty` if there are none.
pub(super) fn table<const N: usize>(
    header: [&str; N],
    rows: impl IntoIterator<Item = [String; N]>,
    empty: &str,
) -> String {
    let cell = |text: String| printable(&text.replace(['\n', '\t'], " ")).into_owned();
    let rows: Vec<_> =
        std::iter::once(header.map(String::from)).chain(rows).map(|row| row.map(cell)).collect();
    if rows.len() == 1 {
        return empty.to_owned();
    }
    let widths: [usize; N] = std::array::from_fn(|at| {
        rows.iter().map(|row| measure_text_width(&row[at])).max().unwrap_or(0)
    });
    let line = |row: &[String; N]| {
        let cells: Vec<_> = row
            .iter()
            .zip(widths)
            .map(|(text, width)| pad_str(text, width, Alignment::Left, None))
            .collect();
        cells.join("  ").trim_end().to_owned() + "\n"
    };
    rows.iter().map(line).collect()
}

pub(super) fn list<T: Display>(items: impl IntoIterator<Item = T>) -> String {
    items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(", ")
}

pub(super) fn fuel(fuel: Fuel) -> String {
    format!("{} fuel", indicatif::HumanCount(fuel.0))
}

pub(super) fn tokens(usage: cubby_types::ModelUsage) -> String {
    let cost = if usage.cost > 0.0 { format!(", ${:.6}", usage.cost) } else { String::new() };
    format!("{} tokens{cost}", indicatif::HumanCount(usage.tokens()))
}

pub(super) fn time(length: Duration) -> String {
    match length.as_secs_f64() {
        seconds if seconds < 1.0 => format!("{:.2} ms", seconds * 1e3),
        seconds if seconds < 120.0 => format!("{seconds:.2} s"),
        _ => indicatif::HumanDuration(length).to_string(),
    }
}

/// A time to the second.
pub(super) fn moment(time: cubby_types::Timestamp) -> String {
    format!("{:.19}Z", time.to_string())
}

/// Shows a spinner at a terminal while `work` takes long.
pub(super) async fn meanwhile<T>(message: &'static str, work: impl Future<Output = T>) -> T {
    let mut work = std::pin::pin!(work);
    if let Ok(result) = tokio::time::timeout(Duration::from_millis(300), &mut work).await {
        return result;
    }
    let spinner = indicatif::ProgressBar::new_spinner().with_message(message);
    spinner.enable_steady_tick(Duration::from_millis(100));
    let result = work.await;
    spinner.finish_and_clear();
    result
}
