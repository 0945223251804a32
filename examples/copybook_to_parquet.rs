//! Sorts a file that a COBOL copybook describes, and writes the records that match as Parquet.

use std::error::Error;
use std::fs;

use extsort::{Schema, Sort};

const COPYBOOK: &str = "
       01  SALE.
           05  SHOP    PIC X(4).
           05  AMOUNT  PIC S9(3)V99 COMP-3.
";

/// NYC sold for 12.50 and 300.00, and LA refunded 3.25.
const SALES: &[u8] = b"NYC \x01\x25\x0cLA  \x00\x32\x5dNYC \x30\x00\x0c";

fn main() -> Result<(), Box<dyn Error>> {
    let folder = tempfile::tempdir()?;
    let [copybook, input, output] =
        ["sale.cpy", "sales.dat", "sales.parquet"].map(|name| folder.path().join(name));
    fs::write(&copybook, COPYBOOK)?;
    fs::write(&input, SALES)?;

    let schema = Schema::new().copybook(copybook).key("shop").key("amount:desc");
    // The output's name chooses its format.
    let report = Sort::new().schema(schema).filter("amount > 0").run([input], &output)?;

    println!("{report}");
    assert_eq!(report.records_out, 2);
    Ok(())
}
