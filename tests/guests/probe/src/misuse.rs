use std::{hint::black_box, time::Duration};

use cubby_sdk::prelude::*;

#[tool]
fn spin() {
    while black_box(true) {}
}

#[tool]
fn sleep(ms: u64) -> u64 {
    std::thread::sleep(Duration::from_millis(ms));
    ms
}

#[tool]
fn grow(mib: usize) -> usize {
    black_box((0..mib).map(|_| Vec::<u8>::with_capacity(1 << 20)).collect::<Vec<_>>()).len()
}

/// Writes to every page of so much memory, and keeps it for a while.
#[tool]
fn fill(mib: usize, #[serde(default)] hold_ms: u64) -> usize {
    let block = || {
        let mut block = Vec::<u8>::with_capacity(1 << 20);
        block.spare_capacity_mut().iter_mut().step_by(4_096).for_each(|byte| _ = byte.write(1));
        block
    };
    let blocks = black_box((0..mib).map(|_| block()).collect::<Vec<_>>());
    std::thread::sleep(Duration::from_millis(hold_ms));
    black_box(blocks).len()
}

/// A list of so many texts, each different and `bytes` long at least.
#[tool]
fn pile(items: usize, bytes: usize, #[serde(default)] from: usize) -> Vec<String> {
    let padding = "x".repeat(bytes);
    (from..from + items).map(|number| number.to_string() + &padding).collect()
}

#[tool]
fn recurse() -> u64 {
    fn deeper(depth: u64) -> u64 {
        if black_box(true) { black_box(deeper(depth + 1)) + 1 } else { depth }
    }
    deeper(0)
}

#[tool]
fn flood_output() -> String {
    "x".repeat(17 << 20)
}

#[tool]
fn flood_log(kib: usize) {
    let line = "x".repeat(1_023);
    (0..kib).for_each(|_| println!("{line}"));
}

#[tool]
fn flood_host() {
    while black_box(kv::get::<Value>("key").is_err()) {}
}

#[tool]
#[expect(clippy::panic, reason = "that is what it is for")]
#[inline(never)]
fn explode(message: String) {
    panic!("{message}");
}

#[data]
struct Percent(#[schemars(range(max = 100))] u32);

#[tool]
fn break_own_schema() -> Percent {
    Percent(101)
}

#[tool]
fn act_as_node() -> Result<Value> {
    Key::new("secret").get()
}

#[cfg(target_family = "wasm")]
#[tool]
fn open_socket() -> Result<()> {
    wasip2::sockets::tcp_create_socket::create_tcp_socket(
        wasip2::sockets::network::IpAddressFamily::Ipv4,
    )?;
    Ok(())
}

#[cfg(target_family = "wasm")]
#[tool]
fn hoard() -> usize {
    (0..100_000).map(wasip2::clocks::monotonic_clock::subscribe_duration).collect::<Vec<_>>().len()
}

#[tool]
fn nest(depth: usize) -> Value {
    (0..depth).fold(Value::Null, |inner, _| Value::Array(vec![inner]))
}

#[tool]
fn fail(code: String, bytes: usize) -> Result<()> {
    Err(Error::new(&code, "x".repeat(bytes)))
}

#[tool]
fn flood_kv(bytes: usize) -> Result<()> {
    kv::set("large", &"x".repeat(bytes))
}

#[tool]
fn flood_request(url: String) -> Result<u16> {
    Ok(http::post(url).body(vec![b'x'; (16 << 20) + 1]).send()?.status)
}

#[tool]
fn stretch_file(path: String) -> Result<()> {
    Ok(std::fs::File::create(path)?.set_len(1 << 40)?)
}

#[cfg(target_family = "wasm")]
#[tool]
fn overfill_stream() -> Result<bool> {
    use wasip2::filesystem::{
        preopens::get_directories,
        types::{DescriptorFlags, OpenFlags, PathFlags},
    };
    let (folder, _) = get_directories().remove(0);
    let file = folder.open_at(
        PathFlags::empty(),
        "overfull",
        OpenFlags::CREATE,
        DescriptorFlags::WRITE,
    )?;
    let stream = file.write_via_stream(0)?;
    Ok(stream.write(&vec![0; 1 << 20]).is_ok())
}

#[cfg(target_family = "wasm")]
#[tool]
fn hoard_listings() -> Result<usize> {
    let (folder, path) = wasip2::filesystem::preopens::get_directories().remove(0);
    for number in 0..400 {
        std::fs::write(format!("{path}/{number:0250}"), "")?;
    }
    let mut listings = Vec::new();
    for _ in 0..400 {
        listings.push(folder.read_directory()?);
    }
    Ok(listings.len())
}

/// Counts the calls that this instance has seen.
#[tool]
fn remember() -> u32 {
    static CALLS: std::sync::atomic::AtomicU32 = std::sync::atomic::AtomicU32::new(1);
    CALLS.fetch_add(1, std::sync::atomic::Ordering::Relaxed)
}
