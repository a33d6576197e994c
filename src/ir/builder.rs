//! Appends the steps of one instruction to a [`Code`].

use std::cell::RefCell;

use super::{Code, ExitKind, Op, Register, Temp, TrapKind, Value, Width, mask};

/// What a lifter writes with. Its methods take `&self`, so that expressions nest as they do in a manual.
pub(crate) struct Builder {
    code: RefCell<Code>,
}

impl Builder {
    /// Replaces the content of `code` by the steps that `lift` appends, less the values that nothing uses. A lifter
    /// may therefore read a whole operand and use a part: the rest does not count as read.
    pub fn build(code: &mut Code, lift: impl FnOnce(&Builder)) {
        code.clear();
        let builder = Builder { code: RefCell::new(std::mem::take(code)) };
        lift(&builder);
        *code = builder.code.into_inner();
        code.prune();
    }

    /// The low `width` bits of `value`.
    pub fn constant(&self, value: u64, width: Width) -> Value<'_> {
        self.push(Op::Constant { value: value & mask(width), width })
    }

    pub fn undefined(&self, width: Width) -> Value<'_> {
        self.push(Op::Undefined { width })
    }

    pub fn get(&self, register: Register) -> Value<'_> {
        self.push(Op::Get(register))
    }

    pub fn set(&self, register: Register, value: Value) {
        self.push(Op::Set(register, value.temp()));
    }

    /// Gives `register` a value of which nothing is known.
    pub fn clobber(&self, register: Register) {
        self.set(register, self.undefined(register.width()));
    }

    pub fn load(&self, address: Value, width: Width) -> Value<'_> {
        self.push(Op::Load { address: address.temp(), width })
    }

    pub fn store(&self, address: Value, value: Value) {
        self.push(Op::Store { address: address.temp(), value: value.temp() });
    }

    /// Gives the `size` bytes at `address` values of which nothing is known.
    pub fn clobber_memory(&self, address: Value, size: u64) {
        for offset in (0..size).step_by(8) {
            self.store(address + offset, self.undefined((size - offset).min(8) as Width * 8));
        }
    }

    pub fn exit(&self, target: Value, kind: ExitKind) {
        self.push(Op::Exit { condition: None, target: target.temp(), kind });
    }

    pub fn jump_if(&self, condition: Value, target: Value) {
        self.push(Op::Exit { condition: Some(condition.temp()), target: target.temp(), kind: ExitKind::Jump });
    }

    pub fn trap(&self, kind: TrapKind) {
        self.push(Op::Trap { condition: None, kind });
    }

    pub fn trap_if(&self, condition: Value, kind: TrapKind) {
        self.push(Op::Trap { condition: Some(condition.temp()), kind });
    }

    pub fn system_call(&self) {
        self.push(Op::SystemCall);
    }

    pub fn unknown(&self) {
        self.push(Op::Unknown);
    }

    pub(super) fn push(&self, op: Op) -> Value<'_> {
        let temp = self.code.borrow_mut().push(op);
        self.value(temp)
    }

    pub(super) fn value(&self, temp: Temp) -> Value<'_> {
        Value::new(self, temp, self.code.borrow().width(temp))
    }

    pub(super) fn definition(&self, temp: Temp) -> Op {
        self.code.borrow().ops()[temp.index()]
    }
}
