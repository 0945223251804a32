//! Tests through the public interface: the library's and the command's.

#[cfg(target_os = "linux")]
mod access;
mod api;
mod command;
mod compressed;
mod copybooks;
mod delimited;
mod doubts;
mod export;
#[cfg(unix)]
mod faults;
mod fields;
mod find;
mod formats;
mod group;
mod help;
mod in_order;
#[cfg(target_os = "linux")]
mod in_place;
mod join;
mod keys;
mod lines;
mod manual;
mod mistakes;
mod model;
mod parquet_files;
mod portable;
mod prefixed;
mod record_options;
mod released;
mod resume;
mod sandbox;
mod shaping;
#[cfg(target_os = "linux")]
mod terminal;
mod typed;
