//! Sorts more structs than the budget holds, from an iterator and into one.

use std::cmp::Reverse;

use bytemuck::{Pod, Zeroable};
use extsort::Sort;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Trade {
    symbol: [u8; 4],
    shares: u32,
    price: f64,
}

fn main() -> extsort::Result<()> {
    let trades = (0..1_000_000).map(|_| Trade {
        symbol: [*b"MSFT", *b"AAPL", *b"NVDA"][fastrand::usize(..3)],
        shares: fastrand::u32(1..1000),
        price: 500.0 * fastrand::f64(),
    });

    let sort = Sort::new().memory(4 << 20).by_key(|it: &Trade| (it.symbol, Reverse(it.price)));
    let mut last_symbol = None;
    for trade in sort.sort(trades)? {
        let Trade { symbol, shares, price } = trade?;
        if last_symbol.replace(symbol) != Some(symbol) {
            println!("dearest trade of {}: {shares} at {price:.3}", symbol.escape_ascii());
        }
    }
    Ok(())
}
