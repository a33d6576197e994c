//! What a caller needs to run the program's instructions in a domain.

use super::Project;
use crate::analysis::{self, Code, Db};
use crate::ir::{self, RegisterDictionary};
use crate::semantics::{Domain, State};
use crate::{Addr, LoadedMemory, Result};

impl Project {
    /// What the instruction at `addr` does; none if that is not executable.
    ///
    /// ```
    /// let project = binq::Project::open("/bin/sh")?;
    /// let code = project.lift(project.address_of("main")?)?.unwrap();
    /// println!("{}", code.display(project.registers()?));
    /// # Ok::<(), binq::Error>(())
    /// ```
    pub fn lift(&self, addr: Addr) -> Result<Option<ir::Code>> {
        self.with_code(|_, code| {
            let mut lifted = ir::Code::default();
            code.bytes(addr).map(|bytes| code.architecture.lift(bytes, addr, &mut lifted)).map(|()| lifted)
        })
    }

    /// The registers that lifted code uses.
    pub fn registers(&self) -> Result<&'static RegisterDictionary> {
        self.with_code(|_, code| code.architecture.registers())
    }

    /// A state to start from: the loaded program as memory, and the registers that a new process has cleared, such as
    /// the direction flag. The stack pointer and the arguments are the caller's to set.
    ///
    /// ```
    /// use binq::semantics::{Interpreter, Symbolic};
    ///
    /// let project = binq::Project::open("/bin/sh")?;
    /// let mut domain = Symbolic::new();
    /// let mut state = project.initial_state(&mut domain)?;
    /// let code = project.lift(project.address_of("main")?)?.unwrap();
    /// Interpreter::new().run(&code, &mut domain, &mut state.registers, &mut state.memory);
    /// println!("{state}");
    /// # Ok::<(), binq::Error>(())
    /// ```
    pub fn initial_state<D: Domain>(&self, domain: &mut D) -> Result<State<D::Value, LoadedMemory>> {
        let (architecture, memory) = self.with_code(|db, code| (code.architecture, LoadedMemory::new(db, true)))?;
        Ok(analysis::initial_state(architecture, memory, domain))
    }

    fn with_code<T>(&self, ask: impl FnOnce(&dyn Db, &Code) -> T) -> Result<T> {
        self.engine(false)?.read(|db, image| {
            Code::new(db).map(|code| ask(db, &code)).ok_or_else(|| analysis::undecodable(image.layout().target.name()))
        })
    }
}
