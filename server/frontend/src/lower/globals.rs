//! Global variables and their initializers.

use reachlens_program::{CType, Constant, Global, GlobalId, Initializer, Linkage, Origin, Scalar};

use super::{Lowering, linkage_of};
use crate::conventions::{CONSTRUCTOR_LISTS, USED_LISTS, is_bookkeeping};
use crate::llvm::{self, Opcode, Shape, Value, ValueKind};

impl Lowering<'_> {
    pub fn global(&mut self, global: Value) -> GlobalId {
        *self.globals.entry(global).or_insert_with(|| {
            self.pending.push(global);
            self.program.globals.push(Global {
                name: String::new(),
                symbol: String::new(),
                linkage: linkage_of(global),
                origin: Origin::Generated,
                location: None,
                owner: None,
                ty: None,
                size: Some(self.layout.size(global.value_type())),
                // IR that is written by hand may leave it to the type.
                align: match global.stated_align() {
                    0 if self.subject.is_some() && global.value_type().is_sized() => {
                        self.layout.align(global.value_type())
                    }
                    align => align.max(1),
                },
                constant: global.is_constant_global(),
                thread_local: global.is_thread_local(),
                externally_referenced: global.has_section()
                    || global.linkage() == llvm::Linkage::LLVMCommonLinkage,
                written_only_here: false,
                foreign: false,
                elsewhere: None,
                initializer: None,
            })
        })
    }

    pub fn lower_initializer(&mut self, global: Value) {
        if let Some(value) = global.initializer() {
            let mut initializer = Initializer::default();
            self.write(value, 0, &mut initializer);
            let id = self.globals[&global];
            self.program.globals[id].initializer = Some(initializer);
        }
    }

    fn write(&mut self, value: Value, offset: u64, into: &mut Initializer) {
        if value.is_zero() || value.is_undefined() {
            return;
        }
        if let Some(bytes) = value.byte_string() {
            return put(into, offset, bytes);
        }
        match (value.kind(), value.ty().shape()) {
            (ValueKind::LLVMConstantFPValueKind, _) if self.may_be_folded_nan(value) => into.opaque = true,
            (ValueKind::LLVMConstantIntValueKind | ValueKind::LLVMConstantFPValueKind, _) => {
                for (part, constant) in self.parts(value.ty()).into_iter().zip(self.number(value)) {
                    self.write_scalar(constant, offset + part.offset, into);
                }
            }
            (_, Shape::Struct(fields)) => {
                for index in 0..fields.len() as u32 {
                    let at = offset + self.layout.field_offset(value.ty(), index);
                    self.write_element(value, index.into(), at, into);
                }
            }
            (_, Shape::Array(element, length) | Shape::Vector(element, length)) => {
                let stride = self.layout.size(element);
                (0..length).for_each(|index| self.write_element(value, index, offset + index * stride, into));
            }
            (_, shape) => {
                let holds_pointer =
                    matches!(shape, Shape::Integer(width) if width == self.program.target.pointer_bits);
                let is_cast = holds_pointer && value.opcode() == Some(Opcode::LLVMPtrToInt);
                match self.address_of(if is_cast { value.operand(0) } else { value }) {
                    Some(constant) => self.write_scalar(constant, offset, into),
                    None => {
                        into.opaque = true;
                        self.expose(value);
                    }
                }
            }
        }
    }

    fn write_element(&mut self, aggregate: Value, index: u64, offset: u64, into: &mut Initializer) {
        match aggregate.element(index) {
            Some(element) => self.write(element, offset, into),
            None => into.opaque = true,
        }
    }

    fn write_scalar(&self, constant: Constant, offset: u64, into: &mut Initializer) {
        let Constant::Bits(scalar, bits) = constant else { return into.addresses.push((offset, constant)) };
        let length = Scalar::width(scalar, self.program.target.pointer_bits).div_ceil(8) as usize;
        if self.program.target.big_endian {
            put(into, offset, &bits.to_be_bytes()[16 - length..]);
        } else {
            put(into, offset, &bits.to_le_bytes()[..length]);
        }
    }

    /// Notes that the symbols in a constant are used in a way that the program does not show.
    fn expose(&mut self, constant: Value) {
        use ValueKind::*;
        match constant.kind() {
            LLVMFunctionValueKind | LLVMGlobalVariableValueKind if is_bookkeeping(constant.name()) => {}
            LLVMFunctionValueKind => {
                let id = self.function(constant);
                self.program.functions[id].externally_referenced = true;
            }
            LLVMGlobalVariableValueKind => {
                let id = self.global(constant);
                self.program.globals[id].externally_referenced = true;
            }
            LLVMConstantExprValueKind
            | LLVMConstantArrayValueKind
            | LLVMConstantStructValueKind
            | LLVMGlobalAliasValueKind
            | LLVMGlobalIFuncValueKind => {
                constant.operands().for_each(|operand| self.expose(operand));
            }
            _ => {}
        }
    }

    /// Adds what constructors, `used` attributes, aliases and assembly refer to.
    pub fn add_hidden_references(&mut self) {
        self.program.linking.assembly += self.module.file_scope_assembly();
        let exported = self.module.aliases().filter(|&alias| linkage_of(alias) != Linkage::Internal);
        self.program.linking.aliases = exported.map(|alias| alias.name().to_owned()).collect();
        let is_run_unasked = |global: Value| {
            CONSTRUCTOR_LISTS.contains(&global.name())
                || [".init_array", ".preinit_array", ".fini_array", ".ctors", ".dtors"]
                    .iter()
                    .any(|it| global.section().starts_with(it))
        };
        self.program.linking.has_constructors = self.module.globals().any(is_run_unasked);
        let lists = self
            .module
            .globals()
            .filter(|global| [USED_LISTS, CONSTRUCTOR_LISTS].iter().any(|it| it.contains(&global.name())));
        for constant in
            lists.filter_map(Value::initializer).chain(self.module.aliases()).chain(self.module.ifuncs())
        {
            self.expose(constant);
        }
        self.list_constructors();
        // Uses of an alias go to its target, which must then be as easy to replace as the alias.
        for alias in self.module.aliases().filter(|&alias| linkage_of(alias) == Linkage::Weak) {
            match self.address_of(alias) {
                Some(Constant::Function(id)) => self.program.functions[id].linkage = Linkage::Weak,
                Some(Constant::Global(id, _)) => self.program.globals[id].linkage = Linkage::Weak,
                _ => {}
            }
        }
        loop {
            self.lower_pending();
            for symbol in self.module.functions().chain(self.module.globals()) {
                if !symbol.is_declaration() && self.assembly_words.contains(symbol.name()) {
                    self.expose(symbol);
                }
            }
            if self.pending.is_empty() {
                break;
            }
        }
    }

    pub fn describe_global(&mut self, global: Value, id: GlobalId) {
        // A `static` local is named after its function, as in `count.calls`.
        let local = || {
            let (name, line) = global.global_variable()?;
            let function = global.name().split_once('.')?.0;
            let (&owner, statics) =
                self.statics.iter().find(|(id, _)| self.program.functions[**id].symbol == function)?;
            let candidates = statics.get(&(name.to_owned(), line))?;
            let size = self.program.globals[id].size;
            Some((owner, *candidates.iter().find(|it| it.ty().size() == size).or(candidates.first())?))
        };
        let (owner, home, typed) = match (self.ast.symbol(global.name()), local()) {
            (Some(declared), _) => (None, declared.home(), declared.latest),
            (None, Some((owner, declaration))) => (Some(owner), declaration, declaration),
            (None, None) if linkage_of(global) == Linkage::Internal => return,
            (None, None) => {
                let described = &mut self.program.globals[id];
                return (described.name, described.symbol) = (global.name().into(), global.name().into());
            }
        };
        let ty = self.types.convert(typed.ty());
        let described = &mut self.program.globals[id];
        described.name = home.name();
        described.symbol = global.name().into();
        described.origin = self.ast.origin(home);
        described.location = self.places.of_declaration(self.ast, home);
        (described.owner, described.ty) = (owner, Some(ty));
        let types = &self.types.converted;
        let flexible = match types.resolve(ty) {
            CType::Record(record) => record.fields.last().is_some_and(|last| types.size(last.ty).is_none()),
            _ => false,
        };
        if global.is_declaration() && (types.size(ty).is_none() || flexible) {
            described.size = None;
        }
    }
}

fn put(into: &mut Initializer, offset: u64, bytes: &[u8]) {
    let Some(last) = bytes.iter().rposition(|&byte| byte != 0) else { return };
    let range = offset as usize..offset as usize + last + 1;
    if into.bytes.len() < range.end {
        into.bytes.resize(range.end, 0);
    }
    into.bytes[range].copy_from_slice(&bytes[..=last]);
}
