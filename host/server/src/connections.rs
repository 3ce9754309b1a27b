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
        let routes = routes.clone().map_request(move |mut request: http::Request<_>| {
            request.extensions_mut().insert(ConnectInfo(peer));
            request
        });
        let connection =
            http.serve_connection(TokioIo::new(socket), TowerToHyperService::new(routes));
        tokio::spawn(open.watch(connection));
    }
    drop(listener);
    open.shutdown().await;
}
