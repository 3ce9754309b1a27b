//! From bytes to a [`Component`], or to a message that says what the bytes are instead.

use std::{borrow::Cow, sync::Arc};

use cubby_types::{Code, Digest, Failure, Slug, limits};
use wasmtime::component;

use crate::{
    Component, Sandbox,
    call::Linked,
    engine::{MOST_SLOTS, TABLES_PER_SLOT},
    sections::check_elements,
};

const MAGIC: &[u8] = b"\0asm";
const CORE_MODULE: &[u8] = b"\0asm\x01\0\0\0";

fn invalid(message: impl Into<String>) -> Failure {
    Code::INVALID_COMPONENT.because(message)
}

fn check_size(bytes: &[u8]) -> Result<(), Failure> {
    if bytes.len() > limits::COMPONENT_BYTES {
        return Err(invalid(format!(
            "larger than the limit of {} MiB",
            limits::COMPONENT_BYTES >> 20
        )));
    }
    Ok(())
}

/// The binary form of a component that is given as binary, as WebAssembly text, or as a module.
///
/// The work has no cap, so a stranger's bytes go to [`Sandbox::convert`] instead.
pub fn to_binary(bytes: &[u8]) -> Result<Cow<'_, [u8]>, Failure> {
    check_size(bytes)?;
    if bytes.len() < CORE_MODULE.len() && MAGIC.starts_with(&bytes[..bytes.len().min(MAGIC.len())])
    {
        return Err(cut_off());
    }
    let binary: Cow<[u8]> =
        if bytes.starts_with(MAGIC) { bytes.into() } else { from_text(bytes)?.into() };
    let component = if binary.starts_with(CORE_MODULE) {
        Cow::Owned(crate::module::to_component(&binary)?)
    } else {
        binary
    };
    check_size(&component)?;
    Ok(component)
}

fn from_text(bytes: &[u8]) -> Result<Vec<u8>, Failure> {
    const REMEDY: &str = "give the `.wasm` file that the build made";
    let text =
        cubby_text::decode(bytes).map_err(|cause| match bytes.trim_ascii_start().first() {
            Some(b'(' | b';') => invalid(cause.message),
            _ => invalid(format!("this is not WebAssembly; {REMEDY}")),
        })?;
    if text.starts_with("version https://git-lfs") {
        return Err(invalid("this is a Git LFS pointer, not WebAssembly; run `git lfs pull`"));
    }
    if !text.trim_start().starts_with(['(', ';']) {
        return Err(invalid(format!("this is a text file, not a WebAssembly component; {REMEDY}")));
    }
    wat::parse_str(&text).map_err(|error| {
        invalid(cubby_text::shorten(format!("not valid WebAssembly text: {error}"), 1_000))
    })
}

/// Explains why the compiler refused a component.
pub(crate) fn unfit(cause: &str) -> Failure {
    if ["unexpected end", "section range", "section too large"]
        .iter()
        .any(|sign| cause.contains(sign))
    {
        return cut_off();
    }
    invalid(format!(
        "not a WASI 0.2 component that Cubby can run: {}",
        cubby_text::shorten(cause.to_owned(), 1_000)
    ))
}

pub(crate) async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> Result<T, Failure> + Send + 'static,
) -> Result<T, Failure> {
    tokio::task::spawn_blocking(work).await.map_err(Failure::internal)?
}

fn cut_off() -> Failure {
    invalid("the file is cut off before its end; build, copy or download it again")
}

impl Sandbox {
    /// What [`to_binary`] makes of `bytes`. If there is a compiler's process, that does the work, in
    /// `tenant`'s turn.
    pub async fn convert(&self, bytes: Arc<[u8]>, tenant: &Slug) -> Result<Arc<[u8]>, Failure> {
        check_size(&bytes)?;
        let header = bytes.get(..CORE_MODULE.len());
        if header.is_some_and(|it| it.starts_with(MAGIC) && it != CORE_MODULE) {
            return Ok(bytes);
        }
        match &self.0.compiler {
            Some(compiler) => compiler.convert(&bytes, tenant).await.map(Arc::from),
            None => blocking(move || to_binary(&bytes).map(Arc::<[u8]>::from)).await,
        }
    }

    /// Compiles `binary`, whose digest is `digest`, unless it is in the cache. Then links it and
    /// lets it describe itself, on `tenant`'s share of the machine and with `memory` bytes.
    pub async fn load(
        &self,
        digest: Digest,
        binary: Arc<[u8]>,
        tenant: &Slug,
        memory: u64,
    ) -> Result<Component, Failure> {
        // Code is in memory twice while it is read, or written to the cache.
        let mut code = cubby_budget::reserve(2 * self.0.cache.size(digest)).await?;
        let sandbox = self.clone();
        let cached = blocking(move || Ok(sandbox.0.cache.get(&sandbox.0.engine, digest))).await?;
        let (sandbox, is_new) = (self.clone(), cached.is_none());
        let compiled = match (cached, &self.0.compiler) {
            (Some(cached), _) => cached,
            (None, Some(compiler)) => {
                compiler.compile(&self.0.engine, &binary, tenant, &mut code).await?
            }
            (None, None) => {
                let engine = self.0.engine.clone();
                blocking(move || {
                    check_elements(&binary)?;
                    component::Component::from_binary(&engine, &binary)
                        .map_err(|error| unfit(&format!("{error:#}")))
                })
                .await?
            }
        };
        let linked = blocking(move || {
            if is_new {
                sandbox.0.cache.put(digest, &compiled);
            }
            sandbox.link(compiled)
        });
        let linked = linked.await?;
        code.shrink(code.bytes() / 2);
        Component::describe(linked, tenant, memory).await
    }

    /// Removes a component's code from the cache.
    pub fn forget(&self, digest: Digest) {
        self.0.cache.remove(digest);
    }

    fn link(&self, compiled: component::Component) -> Result<Linked, Failure> {
        let pre = self.0.linker.instantiate_pre(&compiled).map_err(|error| {
            let cause = cubby_text::shorten(format!("{error:#}"), 1_000);
            invalid(format!(
                "it has an import that Cubby does not provide: {cause}. Cubby provides WASI 0.2 and \
                 cubby:plugin@1; remove the import, or compose the component with one that exports it"
            ))
        })?;
        let needs = compiled.resources_required();
        let slots = needs
            .map_or(1, |it| it.num_memories.max(it.num_tables.div_ceil(TABLES_PER_SLOT)).max(1));
        if slots > MOST_SLOTS {
            let tables = MOST_SLOTS * TABLES_PER_SLOT;
            return Err(invalid(format!(
                "it has more than {MOST_SLOTS} memories or {tables} tables"
            )));
        }
        Ok(Linked { sandbox: self.clone(), pre, slots })
    }
}
