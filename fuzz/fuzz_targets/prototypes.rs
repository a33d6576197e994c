#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| binq_fuzz::prototypes(bytes));
