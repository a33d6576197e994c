//! Instructions, integers, blocks and functions through the library.

use binq::{Addr, BaseKind, EdgeKind, MayReturn, Options, Project, Reason};

use crate::support::*;

#[test]
fn instructions_come_on_demand_from_any_thread_through_a_small_cache() {
    let project = Project::open_with("/usr/bin/ls", &Options::new().cache_capacity(50)).unwrap();
    let dump = objdump("/usr/bin/ls".as_ref(), "-j .text");
    std::thread::scope(|scope| {
        for first in 0..4 {
            let (project, dump) = (&project, &dump);
            scope.spawn(move || {
                for pair in dump[first * 500..][..2000].windows(2) {
                    assert_eq!(project.instruction(Addr(pair[0].addr)).unwrap().unwrap().end(), Addr(pair[1].addr));
                }
            });
        }
    });
}

#[test]
fn only_executable_bytes_are_instructions_and_a_patch_shows_at_once() {
    let shop = Workshop::new();
    let (file, _) = shop
        .assemble("jmp across; bad: .byte 6; .p2align 12; .skip 4094, 0x90; across: mov eax, 1; .data; datum: ret", "");
    let mut project = Project::open(file).unwrap();
    let at = |project: &Project, place| project.instruction(project.address_of(place).unwrap()).unwrap();
    assert_eq!((at(&project, "datum"), at(&project, "0x10")), (None, None));
    assert!(at(&project, "bad").unwrap().is_unknown());
    assert_eq!(at(&project, "across").unwrap().to_string(), "mov eax, 1");
    // The patch is on the page after the one that the instruction starts on.
    project.patch_bytes(project.address_of("across+3").unwrap(), &[2], None).unwrap();
    assert_eq!(at(&project, "across").unwrap().to_string(), "mov eax, 0x20001");
    assert_eq!(lines(&project, "SELECT operands FROM instructions WHERE mnemonic = 'mov'"), ["eax, 0x20001"]);
}

#[test]
fn integers_know_their_bits_and_their_bases() {
    let shop = Workshop::new();
    let assembly = "mov dword ptr [rip + array + 8], -2; next: jmp _start + 10
                    .data; .type array, @object; .size array, 16; array: .zero 16";
    let project = Project::open(shop.assemble(assembly, "").0).unwrap();
    let integers =
        |place| project.integers(&project.instruction(project.address_of(place).unwrap()).unwrap().unwrap()).unwrap();
    let [address, value] = &integers("_start")[..] else { panic!() };
    assert_eq!((address.label(), address.relative(), address.encoding_bits()), ("array+0x8".into(), 8, Some(16..48)));
    assert_eq!(
        (address.base().unwrap().kind(), address.absolute()),
        (BaseKind::Symbol, project.address_of("array+8").unwrap().0)
    );
    assert_eq!(
        (value.absolute(), value.signed(), value.width(), value.encoding_bits()),
        (0xffff_fffe, -2, 32, Some(48..80))
    );
    assert!(value.base().is_none());

    let mut target = integers("next").remove(0);
    let block = project.block(Addr(target.absolute())).unwrap().unwrap();
    target.rebase(Some(block.base()));
    assert_eq!((target.absolute(), target.relative()), (block.span.start.0, 0));
}

#[test]
fn blocks_and_functions_are_those_of_the_tables() {
    let shop = Workshop::new();
    let project = shop.sample_project();
    let functions = project.functions().unwrap();
    let rows = functions
        .iter()
        .map(|it| format!("{} {} {} {}", it.entry, it.name, it.may_return.name(), hex::encode(it.sha1)));
    assert_eq!(rows.collect::<Vec<_>>(), lines(&project, "SELECT addr, name, may_return, sha1 FROM functions"));
    let die = project.function(project.address_of("die").unwrap()).unwrap().unwrap();
    assert_eq!(
        (die.may_return, &die.reasons[..3]),
        (MayReturn::Never, &[Reason::Symbol, Reason::UnwindEntry, Reason::CallTarget][..])
    );

    let choose = project.address_of("choose").unwrap();
    let blocks = project.blocks(choose).unwrap();
    let edges = blocks.iter().flat_map(|block| {
        block.successors.iter().map(|(to, kind)| format!("{} {to} {}", block.span.start, kind.name()))
    });
    let sql = format!(
        "SELECT edges.* FROM edges JOIN function_blocks ON block = src WHERE function = {choose} ORDER BY src, dst"
    );
    assert_eq!(edges.collect::<Vec<_>>(), lines(&project, &sql));
    assert!(
        blocks.iter().any(|block| block.successors.iter().filter(|(_, kind)| *kind == EdgeKind::Table).count() == 7)
    );
    assert_eq!(project.block(blocks[1].span.start + 1).unwrap().as_ref(), Some(&blocks[1]));
}
