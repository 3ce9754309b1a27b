//! Bounds an instance's memories and tables, each summed over all that it has, and counts them
//! against the host's budget.

use cubby_budget::Memory;
use cubby_types::{Code, limits};
use wasmtime::{ResourceLimiterAsync, Result};

use crate::{Halt, engine::CORE_INSTANCES};

/// What an instance takes beside its memories and tables: its stack, and the host's state for it.
const INSTANCE_BYTES: usize = 512 << 10;

pub(crate) struct Limiter {
    allowed: u64,
    bytes: u64,
    elements: usize,
    pub(crate) memory: Memory,
}

impl Limiter {
    pub(crate) fn new(allowed: u64) -> Self {
        Self { allowed, bytes: 0, elements: 0, memory: Memory::for_instance() }
    }

    /// Waits until the budget has room for `bytes` more.
    pub(crate) async fn take(&mut self, bytes: usize) -> Result<()> {
        let first = if self.memory.bytes() == 0 { INSTANCE_BYTES } else { 0 };
        Ok(self.memory.grow(first + bytes).await.map_err(Halt::from)?)
    }
}

/// Growth past a limit ends the call. A mere refusal would show as whatever the guest's allocator
/// makes of it, which hides the cause.
#[async_trait::async_trait]
impl ResourceLimiterAsync for Limiter {
    async fn memory_growing(
        &mut self,
        current: usize,
        desired: usize,
        own_most: Option<usize>,
    ) -> Result<bool> {
        let total = self.bytes.saturating_add((desired - current) as u64);
        if total > self.allowed {
            let (wanted, allowed) =
                (total.div_ceil(1 << 20), self.allowed as f64 / f64::from(1 << 20));
            let message = format!(
                "asked for {wanted} MiB of memory, over the limit of {allowed} MiB; raise --memory"
            );
            return Err(Halt::from(Code::OUT_OF_MEMORY.because(message)).into());
        }
        let fits = own_most.is_none_or(|most| desired <= most);
        if fits {
            self.take(desired - current).await?;
            self.bytes = total;
        }
        Ok(fits)
    }

    async fn table_growing(
        &mut self,
        current: usize,
        desired: usize,
        own_most: Option<usize>,
    ) -> Result<bool> {
        let total = self.elements.saturating_add(desired - current);
        if total > limits::TABLE_ELEMENTS {
            let message = format!("its tables grew past {} elements", limits::TABLE_ELEMENTS);
            return Err(Halt::from(Code::OUT_OF_MEMORY.because(message)).into());
        }
        let fits = own_most.is_none_or(|most| desired <= most);
        if fits {
            self.take((desired - current) * size_of::<usize>()).await?;
            self.elements = total;
        }
        Ok(fits)
    }

    /// The pool refuses more at load. Without a pool, wasmtime would allow 10,000.
    fn instances(&self) -> usize {
        CORE_INSTANCES as usize
    }
}
