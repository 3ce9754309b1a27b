//! `wasi:random`, from the run's recorded seed, so that a replay draws the same numbers.

use cubby_types::limits;
use rand::{SeedableRng, rngs::ChaCha12Rng};
use wasmtime_wasi::WasiCtxBuilder;

/// Hash tables are seeded from this. If it varied, so would the fuel of every guest that has one.
const HASH_TABLE_SEED: u128 = 0x6375_6262_795f_6861_7368_5f73_6565_6421;

pub(crate) fn seed(seed: [u8; 32], wasi: &mut WasiCtxBuilder) {
    let mut insecure = ChaCha12Rng::from_seed(seed);
    insecure.set_stream(1);
    wasi.secure_random(ChaCha12Rng::from_seed(seed))
        .insecure_random(insecure)
        .insecure_random_seed(HASH_TABLE_SEED)
        .max_random_size(limits::RANDOM_BYTES);
}
