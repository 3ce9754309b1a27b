//! An HTTP client that is a program with a token, or a browser with cookies.

use std::{
    collections::BTreeMap,
    sync::{Arc, LazyLock, Mutex},
};

use reqwest::{Method, RequestBuilder, header::HeaderMap};
use serde_json::Value;
use url::Url;

use super::{assert_has, block_on};

static HTTP: LazyLock<reqwest::Client> = LazyLock::new(|| {
    cubby_egress::use_ring();
    let client = reqwest::Client::builder().no_proxy().redirect(reqwest::redirect::Policy::none());
    // An upload may have to wait for the server's memory.
    #[cfg(target_os = "linux")]
    let client = client.tcp_user_timeout(None);
    client.pool_max_idle_per_host(0).build().unwrap()
});

#[derive(Debug)]
pub(crate) struct Reply {
    pub(crate) url: Url,
    pub(crate) status: u16,
    pub(crate) headers: HeaderMap,
    pub(crate) text: String,
}

fn try_exchange(request: RequestBuilder) -> reqwest::Result<Reply> {
    block_on(async {
        let response = request.send().await?;
        let (url, status, headers) =
            (response.url().clone(), response.status().as_u16(), response.headers().clone());
        Ok(Reply { url, status, headers, text: response.text().await? })
    })
}

fn exchange(request: RequestBuilder) -> Reply {
    try_exchange(request).unwrap()
}

impl Reply {
    /// The JSON of a reply that must be a success.
    #[track_caller]
    pub(crate) fn ok(self) -> Value {
        assert!(self.status < 300, "{} from {}: {}", self.status, self.url, self.text);
        serde_json::from_str(&self.text).unwrap_or_default()
    }

    #[track_caller]
    pub(crate) fn items(self) -> Vec<Value> {
        self.ok()["items"].as_array().unwrap().clone()
    }

    #[track_caller]
    pub(crate) fn problem(self, status: u16, code: &str, part: &str) -> Self {
        let problem: Value = serde_json::from_str(&self.text).unwrap();
        assert_eq!(
            (self.status, problem["code"].as_str()),
            (status, Some(code)),
            "{}: {}",
            self.url,
            self.text
        );
        assert_has(problem["detail"].as_str().unwrap(), part);
        self
    }

    /// Each server-sent event's id, if it has one, and its data.
    pub(crate) fn events(&self) -> Vec<(Option<u64>, Value)> {
        let field = |event: &str, name: &str| {
            event.lines().find_map(|line| line.strip_prefix(name)).map(|it| it.trim().to_owned())
        };
        let parse = |event| {
            Some((
                field(event, "id:").map(|id| id.parse().unwrap()),
                field(event, "data:")?.parse().unwrap(),
            ))
        };
        self.text.split("\n\n").filter_map(parse).collect()
    }
}

#[derive(Clone)]
pub(crate) struct Client {
    pub(crate) url: String,
    pub(crate) token: Option<String>,
    headers: Vec<(String, String)>,
    cookies: Arc<Mutex<BTreeMap<String, String>>>,
}

impl Client {
    pub(crate) fn new(url: &str, token: Option<&str>) -> Self {
        Self {
            url: url.into(),
            token: token.map(Into::into),
            headers: Vec::new(),
            cookies: Arc::default(),
        }
    }

    pub(crate) fn with(&self, header: &str, value: &str) -> Self {
        Self {
            headers: [self.headers.clone(), vec![(header.into(), value.into())]].concat(),
            ..self.clone()
        }
    }

    fn request(&self, method: Method, url: &str) -> RequestBuilder {
        let cookies: Vec<_> = self.cookies.lock().unwrap().values().cloned().collect();
        let request = HTTP
            .request(method, self.url.parse::<Url>().unwrap().join(url).unwrap())
            .header("cookie", cookies.join("; "));
        let request =
            self.headers.iter().fold(request, |request, (name, value)| request.header(name, value));
        self.token.iter().fold(request, RequestBuilder::bearer_auth)
    }

    pub(crate) fn call(&self, method: &str, path: &str, body: &Value) -> Reply {
        let request =
            self.request(method.to_uppercase().parse().unwrap(), &format!("/api/v1{path}"));
        exchange(if body.is_null() { request } else { request.json(body) })
    }

    /// The same caller, at another host.
    pub(crate) fn at(&self, url: &str) -> Self {
        Self { url: url.into(), ..self.clone() }
    }

    /// `None` if the host is down, or does not answer within a few seconds.
    pub(crate) fn attempt(&self, method: Method, path: &str, body: &Value) -> Option<Reply> {
        let request = self.request(method, &format!("/api/v1{path}"));
        let request = if body.is_null() { request } else { request.json(body) };
        try_exchange(request.timeout(std::time::Duration::from_secs(3))).ok()
    }

    pub(crate) fn get(&self, path: &str) -> Reply {
        self.call("GET", path, &Value::Null)
    }

    pub(crate) fn post(&self, path: &str, body: Value) -> Reply {
        self.call("POST", path, &body)
    }

    pub(crate) fn patch(&self, path: &str, body: Value) -> Reply {
        self.call("PATCH", path, &body)
    }

    pub(crate) fn delete(&self, path: &str) -> Reply {
        self.call("DELETE", path, &Value::Null)
    }

    pub(crate) fn upload(&self, path: &str, media_type: &str, body: impl Into<Vec<u8>>) -> Reply {
        exchange(
            self.request(Method::POST, &format!("/api/v1{path}"))
                .header("content-type", media_type)
                .body(body.into()),
        )
    }

    /// Deploys a workflow file that refers to no other.
    #[track_caller]
    pub(crate) fn deploy(&self, yaml: &str) -> Value {
        self.upload("/components", "application/yaml", yaml).ok()
    }

    /// Starts a run, and waits until it ends or needs a person.
    pub(crate) fn run(&self, target: &str, input: Value) -> Reply {
        self.post("/runs", serde_json::json!({ "target": target, "input": input, "wait": true }))
    }

    /// Opens a page, as a browser does.
    pub(crate) fn visit(&self, url: &str) -> Reply {
        self.follow(exchange(self.request(Method::GET, url)))
    }

    /// Sends a form, as a browser does.
    pub(crate) fn submit(&self, url: &str, form: &[(&str, &str)]) -> Reply {
        self.follow(exchange(self.request(Method::POST, url).form(form)))
    }

    fn follow(&self, reply: Reply) -> Reply {
        for cookie in reply.headers.get_all("set-cookie") {
            let pair = cookie.to_str().unwrap().split(';').next().unwrap();
            self.cookies
                .lock()
                .unwrap()
                .insert(pair.split('=').next().unwrap().into(), pair.into());
        }
        match reply.headers.get("location") {
            Some(next) => {
                let next = reply.url.join(next.to_str().unwrap()).unwrap();
                assert_eq!(
                    next.host_str(),
                    Some("127.0.0.1"),
                    "a redirect leads away from this machine"
                );
                self.visit(next.as_str())
            }
            None => reply,
        }
    }
}
