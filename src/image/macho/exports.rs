//! The trie of exported names.

use goblin::mach::exports::{
    EXPORT_SYMBOL_FLAGS_KIND_ABSOLUTE, EXPORT_SYMBOL_FLAGS_KIND_MASK, EXPORT_SYMBOL_FLAGS_REEXPORT,
    EXPORT_SYMBOL_FLAGS_STUB_AND_RESOLVER, EXPORT_SYMBOL_FLAGS_WEAK_DEFINITION,
};
use goblin::mach::load_command::CommandVariant;

use super::{Loader, plain, take_number, take_string};
use crate::image::layout::Forwarder;
use crate::image::{Name, StartKind, Symbol};

impl Loader<'_> {
    pub(super) fn load_exports(&mut self) {
        let place = self.command(|command| match command {
            CommandVariant::DyldInfo(it) | CommandVariant::DyldInfoOnly(it) => Some((it.export_off, it.export_size)),
            CommandVariant::DyldExportsTrie(it) => Some((it.dataoff, it.datasize)),
            _ => None,
        });
        let (offset, size) = place.unwrap_or_default();
        let trie = self.table("the trie of exports", offset, size.into());
        if !trie.is_empty() {
            let outcome = self.walk(trie);
            self.report_damage("the trie of exports", outcome);
        }
    }

    /// A node is the size of what it says of the export that ends there, that, and its edges, each a text and a node.
    fn walk(&mut self, trie: &[u8]) -> Option<()> {
        let (mut name, mut pending) = (Vec::new(), vec![(0, &[][..], 0)]);
        // A tree has each byte in one node, so reading more than all of them shows a loop.
        let mut budget = trie.len();
        while let Some((depth, edge, offset)) = pending.pop() {
            name.truncate(depth);
            name.extend_from_slice(edge);
            let node = trie.get(offset..)?;
            let mut rest = node;
            let size = take_number(&mut rest)? as usize;
            let (export, edges) = rest.split_at_checked(size)?;
            if size > 0 {
                self.export(self.source.name(&name, 0), export)?;
            }
            let (count, mut rest) = edges.split_first()?;
            for _ in 0..*count {
                pending.push((name.len(), take_string(&mut rest)?, take_number(&mut rest)? as usize));
            }
            budget = budget.checked_sub(node.len() - rest.len())?;
        }
        Some(())
    }

    fn export(&mut self, name: Box<str>, mut rest: &[u8]) -> Option<()> {
        let (flags, value) = (take_number(&mut rest)?, take_number(&mut rest)?);
        if flags & EXPORT_SYMBOL_FLAGS_REEXPORT != 0 {
            let library = self.source.name(self.layout.libraries.get((value as usize).checked_sub(1)?)?.as_bytes(), 0);
            let other = Some(self.source.name(rest, 0)).filter(|other| !other.is_empty());
            let target = format!("{library}.{}", plain(other.as_ref().unwrap_or(&name))).into();
            self.layout.forwarders.push(Forwarder { name: Name::new(plain(&name)), target });
        } else if flags & EXPORT_SYMBOL_FLAGS_KIND_MASK != EXPORT_SYMBOL_FLAGS_KIND_ABSOLUTE {
            if flags & EXPORT_SYMBOL_FLAGS_STUB_AND_RESOLVER != 0 {
                self.layout.starts.push((self.base + take_number(&mut rest)?, StartKind::Resolver));
            }
            let (addr, binding) =
                (self.base + value, if flags & EXPORT_SYMBOL_FLAGS_WEAK_DEFINITION != 0 { "weak" } else { "global" });
            let kind = self.kind_at(addr);
            self.layout.symbols.push(Symbol {
                addr,
                size: 0,
                name: Name::new(plain(&name)),
                kind,
                binding,
                exported: true,
            });
            self.exported.insert(name, addr);
        }
        Some(())
    }
}
