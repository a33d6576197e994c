//! Where a file goes in memory: its own addresses, or those that `--base` asks for.

use super::{Layout, LoadOptions, malformed};
use crate::{Addr, Error, ErrorKind, Result, Span};

pub(super) const PAGE_SIZE: u64 = 0x1000;

/// What the base adds to the addresses of a file that takes `extent`. `fixed` says why it cannot move, if it cannot.
pub(super) fn bias(layout: &Layout, options: &LoadOptions, extent: Span, fixed: Option<&str>) -> Result<u64> {
    let Some(base) = options.base else { return Ok(0) };
    let lowest = Addr(extent.start.0 & !(PAGE_SIZE - 1));
    if !base.0.is_multiple_of(PAGE_SIZE) || !fits(layout, base, extent.end - lowest) {
        let message =
            format!("it cannot be loaded at {base}: a base is a multiple of {PAGE_SIZE:#x}, with room after it");
        return Err(Error::new(ErrorKind::Usage, message));
    }
    if let Some(why) = fixed.filter(|_| base != lowest) {
        let message = format!("{why}, so it cannot be moved from {lowest}");
        return Err(Error::new(ErrorKind::Usage, message).with_hint("leave out `--base`"));
    }
    Ok(base - lowest)
}

/// Whether a pointer can hold every address of the `size` bytes at `start`.
pub(super) fn fits(layout: &Layout, start: Addr, size: u64) -> bool {
    start.0.checked_add(size).is_some_and(|end| end.saturating_sub(1) <= layout.pointer_mask())
}

/// The `size` bytes at `start`, if they can be mapped.
pub(super) fn span(start: Addr, size: u64) -> Result<Span> {
    // SQLite orders addresses as signed numbers, so a range has to stay in one half; on real systems it does.
    let end = start.0.checked_add(size).filter(|end| (start.0 ^ end) >> 63 == 0);
    let end = end.ok_or_else(|| malformed(format!("{size} bytes at {start} do not fit in memory")))?;
    Ok(Span { start, end: Addr(end) })
}
