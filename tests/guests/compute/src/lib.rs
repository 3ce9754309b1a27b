//! Tight loops, for measuring what metering costs. Each tool says whether its sum came out right.

use std::hint::black_box;

use cubby_sdk::prelude::*;

export!(name = "test.compute");

const LENGTH: usize = 4_096;

fn repeat(rounds: u32, dot: impl Fn(&[f32], &[f32]) -> f32) -> bool {
    let (left, right) = (vec![0.5; LENGTH], vec![2.0; LENGTH]);
    (0..rounds).all(|_| dot(black_box(&left), black_box(&right)) == LENGTH as f32)
}

/// Takes dot products, one number at a time.
#[tool]
fn scalar(rounds: u32) -> bool {
    repeat(rounds, |left, right| left.iter().zip(right).map(|(left, right)| left * right).sum())
}

/// Takes dot products, four numbers at a time.
#[cfg(target_family = "wasm")]
#[tool]
fn simd(rounds: u32) -> bool {
    repeat(rounds, |left, right| wide_dot(left, right))
}

#[cfg(target_family = "wasm")]
#[target_feature(enable = "simd128")]
fn wide_dot(left: &[f32], right: &[f32]) -> f32 {
    use std::arch::wasm32::{f32x4, f32x4_add, f32x4_extract_lane as lane, f32x4_mul, f32x4_splat};
    let mut sums = f32x4_splat(0.0);
    for (a, b) in left.as_chunks::<4>().0.iter().zip(right.as_chunks::<4>().0) {
        let products = f32x4_mul(f32x4(a[0], a[1], a[2], a[3]), f32x4(b[0], b[1], b[2], b[3]));
        sums = f32x4_add(sums, products);
    }
    lane::<0>(sums) + lane::<1>(sums) + lane::<2>(sums) + lane::<3>(sums)
}
