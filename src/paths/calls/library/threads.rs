//! Where thread-local variables are.

use super::Model;
use crate::Addr;
use crate::paths::calls::call::Call;
use crate::semantics::{Expr, Value};

pub(super) const MODELS: &[(&str, Model)] = &[
    ("__errno_location", |call| {
        let errno = super::system::errno(call);
        call.returns(errno);
    }),
    ("__tls_get_addr ___tls_get_addr _tlv_bootstrap", |call| {
        let slot = call.parameter(0);
        match slot.as_constant().and_then(|slot| call.program().thread_block(Addr(slot))) {
            Some(block) => call.returns(slot.like(block)),
            None => super::run_declared(call),
        }
    }),
    ("_dl_tlsdesc_return", |call: &mut Call| match call.program().thread_offset(call.callee.canonical) {
        Some(offset) => call.returns(Expr::constant(offset, call.pointer_width())),
        None => super::run_declared(call),
    }),
];
