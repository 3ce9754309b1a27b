//! Prometheus metrics. They name no tenant, since anyone who can reach the server can read them.

use std::time::Duration;

use cubby_runtime::Runtime;
use http::StatusCode;
use prometheus_client::{
    encoding::text::encode,
    metrics::{
        counter::Counter,
        family::Family,
        gauge::ConstGauge,
        histogram::{Histogram, exponential_buckets},
    },
    registry::Registry,
};

type Labels = Vec<(&'static str, String)>;

pub(crate) struct Metrics {
    requests: Family<Labels, Counter>,
    seconds: Family<Labels, Histogram, fn() -> Histogram>,
}

impl Default for Metrics {
    fn default() -> Self {
        let seconds = Family::new_with_constructor(
            (|| Histogram::new(exponential_buckets(0.001, 4.0, 9))) as fn() -> Histogram,
        );
        Self { requests: Family::default(), seconds }
    }
}

impl Metrics {
    pub(crate) fn count(&self, route: &str, status: StatusCode, took: Duration) {
        self.requests
            .get_or_create(&vec![("route", route.into()), ("status", status.as_str().into())])
            .inc();
        self.seconds.get_or_create(&vec![("route", route.into())]).observe(took.as_secs_f64());
    }

    pub(crate) fn encode(&self, runtime: &Runtime) -> String {
        let (runs, (bytes, waiting)) =
            (runtime.statistics(), runtime.budget().map_or((0, 0), |it| it.load()));
        let (ended, fuel) = (Family::<Labels, Counter>::default(), Counter::<u64>::default());
        runs.ended.iter().for_each(|(status, count)| {
            _ = ended.get_or_create(&vec![("status", status.to_string())]).inc_by(*count)
        });
        fuel.inc_by(runs.fuel);
        let mut registry = Registry::with_prefix("cubby");
        registry.register("http_requests", "Requests answered", self.requests.clone());
        registry.register(
            "http_request_seconds",
            "Time to the start of the response",
            self.seconds.clone(),
        );
        registry.register(
            "runs_driving",
            "Runs that this host is executing",
            ConstGauge::new(runs.driving as i64),
        );
        registry.register("runs_ended", "Runs that ended on this host", ended);
        registry.register("fuel", "Fuel of the runs that ended on this host", fuel);
        registry.register(
            "memory_held_bytes",
            "What tenants' work holds of the memory budget",
            ConstGauge::new(bytes as i64),
        );
        registry.register(
            "memory_waits",
            "Claims that are waiting for memory",
            ConstGauge::new(waiting as i64),
        );
        let mut text = String::new();
        _ = encode(&mut text, &registry);
        text
    }
}
