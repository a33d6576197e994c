//! Expressions as one graph of numbered terms, with their definitions filled in, for evaluating them again and again.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::Model;
use crate::ir::Width;
use crate::paths::expressions::dictionary::Dictionary;
use crate::semantics::{Expr, Node, Value};

/// A term's place in the graph. Its operands have lower ones.
pub(super) type Id = u32;

/// A variable is [`Node::Any`].
#[derive(Clone, Copy)]
pub(super) struct Term {
    pub node: Node<Id>,
    pub width: Width,
}

pub(super) struct Graph<'a> {
    dictionary: &'a Dictionary,
    pub terms: Vec<Term>,
    /// What each term was last evaluated to.
    pub values: Vec<u64>,
    pub variables: FxHashMap<Id, Expr>,
    ids: FxHashMap<Expr, Id>,
    supports: FxHashMap<Id, Rc<[Id]>>,
    /// For each term, the last walk that met it.
    marks: Vec<u64>,
    walks: u64,
}

impl<'a> Graph<'a> {
    pub fn new(dictionary: &'a Dictionary) -> Graph<'a> {
        Graph {
            dictionary,
            terms: Vec::new(),
            values: Vec::new(),
            variables: FxHashMap::default(),
            ids: FxHashMap::default(),
            supports: FxHashMap::default(),
            marks: Vec::new(),
            walks: 0,
        }
    }

    /// A word of memory is a variable like any other, whatever its address is made of.
    pub fn add(&mut self, expr: &Expr) -> Id {
        if let Some(id) = self.ids.get(expr) {
            return *id;
        }
        // Definitions can be chained too deeply to recurse.
        let mut pending = vec![expr.clone()];
        while let Some(top) = pending.pop() {
            if self.ids.contains_key(&top) {
                continue;
            }
            let definition = self.dictionary.definition(&top);
            let mut missing: Vec<Expr> = definition.iter().cloned().collect();
            if !matches!(top.node(), Node::Memory(_)) {
                top.node().each_operand(|operand| missing.push((*operand).clone()));
            }
            missing.retain(|operand| !self.ids.contains_key(operand));
            if missing.is_empty() {
                let id = definition.map(|definition| self.ids[&definition]).unwrap_or_else(|| self.push(&top));
                self.ids.insert(top, id);
            } else {
                pending.push(top);
                pending.append(&mut missing);
            }
        }
        self.ids[expr]
    }

    pub fn term(&self, id: Id) -> Term {
        self.terms[id as usize]
    }

    pub fn value(&self, id: Id) -> u64 {
        self.values[id as usize]
    }

    /// The terms that `roots` are made of, each after its operands.
    pub fn cone(&mut self, roots: &[Id]) -> Vec<Id> {
        self.walks += 1;
        let (mut cone, mut pending): (_, Vec<(Id, bool)>) = (Vec::new(), roots.iter().map(|id| (*id, false)).collect());
        while let Some((id, is_done)) = pending.pop() {
            if is_done {
                cone.push(id);
            } else if std::mem::replace(&mut self.marks[id as usize], self.walks) != self.walks {
                pending.push((id, true));
                self.terms[id as usize].node.each_operand(|operand| pending.push((*operand, false)));
            }
        }
        cone
    }

    /// The variables of a term.
    pub fn support(&mut self, root: Id) -> Rc<[Id]> {
        if !self.supports.contains_key(&root) {
            let variables = self.cone(&[root]).into_iter().filter(|id| self.is_variable(*id)).collect();
            self.supports.insert(root, variables);
        }
        self.supports[&root].clone()
    }

    pub fn is_variable(&self, id: Id) -> bool {
        matches!(self.term(id).node, Node::Any)
    }

    pub fn is_constant(&self, id: Id) -> bool {
        matches!(self.term(id).node, Node::Constant(_))
    }

    /// Gives the terms of `cone` their values under `model`.
    pub fn load(&mut self, cone: &[Id], model: &Model) {
        for id in cone.iter().filter(|id| matches!(self.terms[**id as usize].node, Node::Any)) {
            self.values[*id as usize] = model.get(&self.variables[id]);
        }
        self.evaluate(cone);
    }

    /// Computes the terms of `cone` from the values that its variables have.
    pub fn evaluate(&mut self, cone: &[Id]) {
        for &id in cone {
            let Term { node, width } = self.term(id);
            if let Some(value) = node.evaluate(width, |id| self.value(id), |id| self.term(id).width) {
                self.values[id as usize] = value;
            }
        }
    }

    fn push(&mut self, expr: &Expr) -> Id {
        let id = self.terms.len() as Id;
        let node = match expr.node() {
            Node::Register(_) | Node::Memory(_) | Node::Unknown { .. } | Node::Abbreviation(_) | Node::Any => {
                self.variables.insert(id, expr.clone());
                Node::Any
            }
            node => node.map(|operand| self.ids[*operand]),
        };
        self.terms.push(Term { node, width: expr.width() });
        self.values.push(expr.as_constant().unwrap_or(0));
        self.marks.push(0);
        id
    }
}
