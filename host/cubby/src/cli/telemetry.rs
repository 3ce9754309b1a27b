//! Where the host's own log and traces go.

use opentelemetry::trace::TracerProvider;
use opentelemetry_otlp::SpanExporter;
use opentelemetry_sdk::{Resource, trace::SdkTracerProvider};
use tracing_subscriber::{
    EnvFilter, Layer,
    filter::{FilterExt, filter_fn},
    fmt,
    layer::SubscriberExt,
    util::SubscriberInitExt,
};

use super::{backend::variable, output::say};

const OURS: &str = "cubby=info";

/// Sends the last traces when it is dropped.
pub(super) struct Telemetry(Option<SdkTracerProvider>);

impl Telemetry {
    /// Logs to standard error. A server also exports traces, if the usual variables say where to.
    /// Must be called outside the async runtime.
    pub(super) fn start(is_server: bool) -> Self {
        let filter = EnvFilter::try_from_env("CUBBY_LOG").unwrap_or_else(|_| EnvFilter::new(OURS));
        let log = fmt::layer().with_writer(std::io::stderr).with_target(false);
        let log = if is_server { log.boxed() } else { log.without_time().boxed() };
        let endpoint = variable("OTEL_EXPORTER_OTLP_ENDPOINT")
            .or_else(|| variable("OTEL_EXPORTER_OTLP_TRACES_ENDPOINT"));
        let provider = endpoint.filter(|_| is_server).and_then(|_| provider());
        let traces = provider.as_ref().map(|it| {
            tracing_opentelemetry::layer()
                .with_tracer(it.tracer("cubby"))
                .with_filter(EnvFilter::new(OURS))
        });
        // Spans are for the exporter, and cost a fair part of a small request.
        let filter = filter.and(filter_fn(|it| it.is_event()));
        tracing_subscriber::registry().with(log.with_filter(filter)).with(traces).init();
        Self(provider)
    }
}

fn provider() -> Option<SdkTracerProvider> {
    cubby_egress::use_ring();
    let exporter = SpanExporter::builder()
        .with_http()
        .build()
        .inspect_err(|error| say(format_args!("traces are not exported: {error}")));
    let name = variable("OTEL_SERVICE_NAME").unwrap_or_else(|| "cubby".into());
    Some(
        SdkTracerProvider::builder()
            .with_resource(Resource::builder().with_service_name(name).build())
            .with_batch_exporter(exporter.ok()?)
            .build(),
    )
}

impl Drop for Telemetry {
    fn drop(&mut self) {
        self.0.iter().for_each(|provider| _ = provider.shutdown());
    }
}
