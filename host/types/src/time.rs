//! Points in time and lengths of time, in the forms that files and the API use.

use std::{
    fmt,
    ops::Add,
    str::FromStr,
    time::{Duration, SystemTime},
};

use crate::{Failure, text_form::text_form};

/// A point in time, to the microsecond. Written as RFC 3339, in UTC.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Timestamp(i64);

impl Timestamp {
    /// The start of the year 9999, which RFC 3339 can still write.
    const LATEST: i64 = 253_370_764_800_000_000;

    /// The system's time.
    pub fn now() -> Self {
        Self(0) + SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default()
    }

    /// The time that is `micros` after the Unix epoch.
    pub fn from_micros(micros: i64) -> Self {
        Self(micros.clamp(0, Self::LATEST))
    }

    /// Microseconds since the Unix epoch.
    pub fn micros(self) -> i64 {
        self.0
    }

    /// The time that is `length` before this.
    pub fn before(self, length: Duration) -> Self {
        Self::from_micros(self.0.saturating_sub(length.as_micros().try_into().unwrap_or(i64::MAX)))
    }

    /// The day in UTC, as `2030-01-31`.
    pub fn day(self) -> String {
        format!("{:.10}", self.to_string())
    }

    /// How long it is until the next day begins in UTC.
    pub fn rest_of_day(self) -> Duration {
        const DAY: i64 = 86_400_000_000;
        Self(self.0 - self.0 % DAY + DAY).since(self)
    }

    /// How long after `earlier` this is, or zero if it is not.
    pub fn since(self, earlier: Self) -> Duration {
        Duration::from_micros((self.0 - earlier.0).try_into().unwrap_or(0))
    }
}

impl Add<Duration> for Timestamp {
    type Output = Self;

    fn add(self, later: Duration) -> Self {
        Self::from_micros(self.0.saturating_add(later.as_micros().try_into().unwrap_or(i64::MAX)))
    }
}

impl fmt::Display for Timestamp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:.6}", jiff::Timestamp::from_microsecond(self.0).map_err(|_| fmt::Error)?)
    }
}

impl FromStr for Timestamp {
    type Err = Failure;

    fn from_str(text: &str) -> Result<Self, Failure> {
        let time: jiff::Timestamp = text.parse().map_err(|_| {
            Failure::invalid_input(format!("`{text}` is not a time like 2030-01-31T09:00:00Z"))
        })?;
        Ok(Self::from_micros(time.as_microsecond()))
    }
}

text_form!(Timestamp, { "format": "date-time" });

/// A length of time, written like `500ms`, `30s` or `1h 30m`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Interval(pub Duration);

impl Interval {
    /// So many seconds.
    pub const fn seconds(seconds: u64) -> Self {
        Self(Duration::from_secs(seconds))
    }
}

impl fmt::Display for Interval {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        humantime::format_duration(self.0).fmt(f)
    }
}

impl FromStr for Interval {
    type Err = Failure;

    fn from_str(text: &str) -> Result<Self, Failure> {
        // Bounded so that adding one to an `Instant` can't overflow.
        const CENTURY: Duration = Duration::from_secs(100 * 366 * 86_400);
        let length = sum_of_terms(text.trim()).filter(|it| *it <= CENTURY);
        length.map(Self).ok_or_else(|| {
            Failure::invalid_input(format!(
                "`{text}` is not a length of time like 500ms, 30s, 5m or 2d"
            ))
        })
    }
}

/// `humantime` panics when a sum overflows by its nanoseconds, so it gets one term at a time.
fn sum_of_terms(mut rest: &str) -> Option<Duration> {
    let mut sum = Duration::ZERO;
    loop {
        let unit = rest.find(char::is_alphabetic).unwrap_or(rest.len());
        let next = rest[unit..].find(|c: char| c.is_ascii_digit());
        let (term, after) = rest.split_at(next.map_or(rest.len(), |at| unit + at));
        // To `humantime` that is a month, and to whoever wrote it more likely a minute.
        if term.trim().ends_with('M') {
            return None;
        }
        sum = sum.checked_add(humantime::parse_duration(term.trim()).ok()?)?;
        if after.is_empty() {
            return Some(sum);
        }
        rest = after;
    }
}

text_form!(Interval, { "examples": ["30s"] });
