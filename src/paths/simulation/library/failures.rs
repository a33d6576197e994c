//! Functions that a simulation follows only where they fail: those that run another program, or look outside the folder.

use super::errors::{EACCES, ENOENT};
use super::{Call, Models, Outcome, environment};
use crate::paths::simulation::inputs::FILLER;
use crate::paths::simulation::kernel::Node;

pub(super) const MODELS: Models = &[
    ("execv execve execl", |call| call.plain_text().and_then(|path| execute(call, &path))),
    ("execvp execlp", |call| match call.plain_text()? {
        path if path.contains(&b'/') => execute(call, &path),
        // No system has a command whose name is only the filler.
        name if name.iter().all(|byte| *byte == FILLER)
            && name.len() < 64
            && environment::find(call, b"PATH")?.is_none() =>
        {
            call.fails(ENOENT)
        }
        _ => Err(call.unsupported("for a program that a machine may have")),
    }),
    ("statfs statfs64 statvfs statvfs64 truncate truncate64 chroot link", fail_without_file),
    ("getxattr lgetxattr listxattr llistxattr", fail_without_file),
];

fn execute(call: &mut Call, path: &[u8]) -> Outcome {
    match call.find(path)? {
        Ok(node @ Node::File(_)) if call.permits(node, 1) => Err(call.unsupported("for a file that can be run")),
        found => call.fails(found.err().unwrap_or(EACCES)),
    }
}

/// For a function whose first argument is the path of a file that has to be there.
fn fail_without_file(call: &mut Call) -> Outcome {
    let path = call.plain_text()?;
    let errno = call.find(&path)?.err().ok_or_else(|| call.unsupported("on a file that is there"))?;
    call.fails(errno)
}
