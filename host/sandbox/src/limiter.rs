//! Bounds an instance's memories and tables, each summed over all that it has.

use cubby_types::{Code, limits};
use wasmtime::{ResourceLimiter, Result};

use crate::{Halt, engine::CORE_INSTANCES};

pub(crate) struct Limiter {
    allowed: u64,
    bytes: u64,
    elements: usize,
}

impl Limiter {
    pub(crate) fn new(allowed: u64) -> Self {
        Self { allowed, bytes: 0, elements: 0 }
    }
}

/// Growth past a limit ends the call. A mere refusal would show as whatever the guest's allocator
/// makes of it, which hides the cause.
impl ResourceLimiter for Limiter {
    fn memory_growing(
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
        self.bytes = if fits { total } else { self.bytes };
        Ok(fits)
    }

    fn table_growing(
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
        self.elements = if fits { total } else { self.elements };
        Ok(fits)
    }

    /// The pool refuses more at load. Without a pool, wasmtime would allow 10,000.
    fn instances(&self) -> usize {
        CORE_INSTANCES as usize
    }
}
