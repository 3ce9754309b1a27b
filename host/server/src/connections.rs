//! Takes connections, and drops those that never come to the point.

use std::time::Duration;

use axum::{Router, extract::ConnectInfo};
use cubby_types::limits;
use hyper::server::conn::http1;
use hyper_util::{
    rt::{TokioIo, TokioTimer},
    server::graceful::GracefulShutdown,
    service::TowerToHyperService,
};
use tokio::net::TcpListener;
use tokio_util::sync::CancellationToken;
use tower::ServiceExt;

/// Closes the connection that a request came on.
#[derive(Clone, Default)]
pub(crate) struct HangUp(CancellationToken);

impl HangUp {
    pub(crate) fn now(&self) {
        self.0.cancel();
    }
}

/// Serves until `closing`, and then until the requests that are under way have been answered.
pub(crate) async fn serve(listener: TcpListener, routes: Router, closing: CancellationToken) {
    let (mut http, open) = (http1::Builder::new(), GracefulShutdown::new());
    http.timer(TokioTimer::new())
        .header_read_timeout(limits::REQUEST_PAUSE)
        .max_buf_size(limits::HEADER_BYTES);
    while let Some(accepted) = closing.run_until_cancelled(listener.accept()).await {
        let Ok((socket, peer)) = accepted else {
            // Most likely there are no file handles left, until some connection closes.
            tokio::time::sleep(Duration::from_millis(50)).await;
            continue;
        };
        _ = socket.set_nodelay(true);
        let hang_up = HangUp::default();
        let hung_up = hang_up.0.clone();
        let routes = routes.clone().map_request(move |mut request: http::Request<_>| {
            request.extensions_mut().insert(ConnectInfo(peer));
            request.extensions_mut().insert(hang_up.clone());
            request
        });
        let connection =
            http.serve_connection(TokioIo::new(socket), TowerToHyperService::new(routes));
        tokio::spawn(hung_up.run_until_cancelled_owned(open.watch(connection)));
    }
    drop(listener);
    open.shutdown().await;
}
