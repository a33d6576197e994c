"""Runs one peer with its default settings, and prints what it found as JSON: python3 peers.py TOOL BINARY.

It runs in a process of its own, so that a peer's failure is only that. Its time leaves out importing it.
"""

import json
import logging
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable
from importlib import import_module
from typing import Any

Found = tuple[list[int], list[int], list[list[int]]]


def smda(path: str) -> Callable[[], Found]:
    disassembler = import_module("smda.Disassembler").Disassembler()

    def analyse() -> Found:
        report = disassembler.disassembleFile(path)
        # SMDA moves a position-independent ELF file to a base of its own.
        with open(path, "rb") as file:
            front = file.read(18)
        bias = report.base_addr if front[:4] == b"\x7fELF" and front[16] == 3 else 0
        functions = list(report.getFunctions())
        instructions = [it.offset - bias for function in functions for it in function.getInstructions()]
        tables = []
        for function in functions:
            for start, targets in function.blockrefs.items():
                last = function.blocks[start][-1]
                if last.mnemonic.split()[-1] in ("jmp", "br") and not last.operands.lstrip("#").startswith("0x"):
                    tables.append([target - bias for target in targets])
        return [function.offset - bias for function in functions], instructions, tables

    return analyse


def ddisasm(path: str) -> Callable[[], Found]:
    gtirb, capstone = import_module("gtirb"), import_module("capstone")

    def analyse() -> Found:
        with import_module("ddisasm").ddisasm_path() as program, tempfile.TemporaryDirectory() as folder:
            subprocess.run([program, path, "--ir", f"{folder}/ir"], check=True, capture_output=True)
            STOPPED.append(time.perf_counter())
            ir = gtirb.IR.load_protobuf(f"{folder}/ir")
        module = ir.modules[0]
        arm = getattr(capstone, "CS_ARCH_ARM64", None) or capstone.CS_ARCH_AARCH64
        modes = {
            "X64": (capstone.CS_ARCH_X86, capstone.CS_MODE_64),
            "IA32": (capstone.CS_ARCH_X86, capstone.CS_MODE_32),
        }
        decoder = capstone.Cs(*modes.get(module.isa.name, (arm, 0)))
        instructions = [
            it[0] for block in module.code_blocks for it in decoder.disasm_lite(block.contents, block.address)
        ]
        targets: dict[Any, list[int]] = defaultdict(list)
        for edge in ir.cfg:
            if edge.label.type.name == "Branch" and not edge.label.direct and isinstance(edge.target, gtirb.CodeBlock):
                targets[edge.source].append(edge.target.address)
        entries = module.aux_data["functionEntries"].data.values()
        return [block.address for blocks in entries for block in blocks], instructions, list(targets.values())

    return analyse


def angr(path: str) -> Callable[[], Found]:
    module = import_module("angr")

    def analyse() -> Found:
        project = module.Project(path, auto_load_libs=False)
        graph = project.analyses.CFGFast()
        STOPPED.append(time.perf_counter())
        bias = project.loader.main_object.mapped_base - project.loader.main_object.linked_base
        functions = [addr - bias for addr, function in graph.kb.functions.items() if not function.is_alignment]
        instructions = [addr - bias for node in graph.graph.nodes for addr in node.instruction_addrs]
        tables = [[target - bias for target in table.resolved_targets] for table in graph.jump_tables.values()]
        return functions, instructions, tables

    return analyse


TOOLS = {"smda": smda, "ddisasm": ddisasm, "angr": angr}
# When the peer itself had finished, if that was before its results were read.
STOPPED: list[float] = []


def main() -> None:
    logging.disable(logging.CRITICAL)
    analyse = TOOLS[sys.argv[1]](sys.argv[2])
    started = time.perf_counter()
    functions, instructions, tables = analyse()
    seconds = min([*STOPPED, time.perf_counter()]) - started
    print(json.dumps({"functions": functions, "instructions": instructions, "tables": tables, "seconds": seconds}))


if __name__ == "__main__":
    main()
