//! The shape of the code: small crates, whose top-level modules do not import each other in circles.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use petgraph::algo::tarjan_scc;
use petgraph::graphmap::DiGraphMap;
use syn::visit::{self, Visit};
use syn::{Item, UseTree, Visibility};

const MOST_LINES: usize = 10_000;
/// Stands for the items of `lib.rs` or `main.rs` themselves.
const ROOT: &str = "the crate's root";

struct SourceFile {
    /// The top-level module that it belongs to.
    module: String,
    /// How many `super`s lead to the crate's root.
    depth: usize,
    text: String,
}

fn crates() -> Vec<PathBuf> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("../..");
    let servers = std::fs::read_dir(root.join("server")).unwrap().map(|entry| entry.unwrap().path());
    servers.chain(["protocol", "benchmark"].map(|name| root.join(name))).collect()
}

fn sources(folder: &Path) -> Vec<SourceFile> {
    let src = folder.join("src");
    let read = |path: PathBuf| {
        let relative = path.strip_prefix(&src).unwrap().with_extension("");
        let mut names: Vec<_> = relative.iter().map(|name| name.to_str().unwrap()).collect();
        if matches!(names[..], ["lib" | "main"] | [.., "mod"]) {
            names.pop();
        }
        let module = names.first().unwrap_or(&ROOT).to_string();
        SourceFile { module, depth: names.len(), text: std::fs::read_to_string(&path).unwrap() }
    };
    glob::glob(&format!("{}/**/*.rs", glob::Pattern::escape(src.to_str().unwrap())))
        .unwrap()
        .map(|path| read(path.unwrap()))
        .collect()
}

fn leaves(tree: &UseTree) -> Vec<Vec<String>> {
    match tree {
        UseTree::Path(path) => {
            leaves(&path.tree).into_iter().map(|rest| [vec![path.ident.to_string()], rest].concat()).collect()
        }
        UseTree::Name(name) => vec![vec![name.ident.to_string()]],
        UseTree::Rename(name) => vec![vec![name.ident.to_string()]],
        UseTree::Glob(_) => vec![vec!["*".into()]],
        UseTree::Group(group) => group.items.iter().flat_map(leaves).collect(),
    }
}

/// The names of the crate's root that one file uses.
struct RootNames {
    depth: usize,
    names: BTreeSet<String>,
}

impl RootNames {
    fn note(&mut self, path: &[String]) {
        let supers = path.iter().take_while(|name| *name == "super").count();
        if path[0] == "crate" {
            self.names.extend(path.get(1).cloned());
        } else if supers == self.depth {
            self.names.extend(path.get(supers).cloned());
        }
    }
}

impl Visit<'_> for RootNames {
    fn visit_item_use(&mut self, item: &syn::ItemUse) {
        let only_exports = self.depth == 0 && !matches!(item.vis, Visibility::Inherited);
        if !only_exports {
            leaves(&item.tree).iter().for_each(|path| self.note(path));
        }
    }

    fn visit_path(&mut self, path: &syn::Path) {
        self.note(&Vec::from_iter(path.segments.iter().map(|segment| segment.ident.to_string())));
        visit::visit_path(self, path);
    }

    fn visit_item_mod(&mut self, item: &syn::ItemMod) {
        if item.ident != "tests" {
            self.depth += 1;
            visit::visit_item_mod(self, item);
            self.depth -= 1;
        }
    }
}

fn defined_names(file: &syn::File) -> Vec<String> {
    let names = |item: &Item| match item {
        Item::Struct(syn::ItemStruct { ident, .. })
        | Item::Enum(syn::ItemEnum { ident, .. })
        | Item::Trait(syn::ItemTrait { ident, .. })
        | Item::Type(syn::ItemType { ident, .. })
        | Item::Const(syn::ItemConst { ident, .. })
        | Item::Fn(syn::ItemFn { sig: syn::Signature { ident, .. }, .. }) => vec![ident.to_string()],
        Item::Use(item) if !matches!(item.vis, Visibility::Inherited) => {
            leaves(&item.tree).into_iter().filter_map(|mut path| path.pop()).collect()
        }
        _ => Vec::new(),
    };
    file.items.iter().flat_map(names).collect()
}

/// The module from which each name of the crate's root comes.
fn homes(files: &[(SourceFile, syn::File)]) -> BTreeMap<String, String> {
    let mut homes: BTreeMap<_, _> =
        files.iter().map(|(file, _)| (file.module.clone(), file.module.clone())).collect();
    let modules = homes.clone();
    let (_, root) = files.iter().find(|(file, _)| file.depth == 0).unwrap();
    for item in &root.items {
        let Item::Use(item) = item else { continue };
        for path in leaves(&item.tree).into_iter().filter(|path| modules.contains_key(&path[0])) {
            let names = match path.last().unwrap().as_str() {
                "*" => {
                    let (_, top) =
                        files.iter().find(|(file, _)| file.depth == 1 && file.module == path[0]).unwrap();
                    defined_names(top)
                }
                name => vec![name.to_owned()],
            };
            homes.extend(names.into_iter().map(|name| (name, path[0].clone())));
        }
    }
    let own = syn::File {
        items: root.items.iter().filter(|it| !matches!(it, Item::Use(_))).cloned().collect(),
        ..root.clone()
    };
    homes.extend(defined_names(&own).into_iter().map(|name| (name, ROOT.to_owned())));
    homes
}

/// Each import that is part of a circle.
fn circular_imports(files: Vec<SourceFile>) -> BTreeSet<String> {
    let parse = |file: SourceFile| {
        let syntax = syn::parse_file(&file.text).unwrap();
        (file, syntax)
    };
    let files: Vec<_> = files.into_iter().map(parse).collect();
    let homes = homes(&files);
    let mut imports = Vec::new();
    for (file, syntax) in &files {
        let mut used = RootNames { depth: file.depth, names: BTreeSet::new() };
        used.visit_file(syntax);
        for name in used.names {
            let home = homes.get(&name).filter(|home| **home != file.module);
            imports.extend(home.map(|home| (file.module.as_str(), home.as_str(), name)));
        }
    }
    let graph = DiGraphMap::<_, ()>::from_edges(imports.iter().map(|&(from, to, _)| (from, to)));
    let circles = tarjan_scc(&graph);
    let is_circular = |from, to| circles.iter().any(|circle| circle.contains(&from) && circle.contains(&to));
    let circular = imports.iter().filter(|(from, to, _)| is_circular(*from, *to));
    circular.map(|(from, to, name)| format!("{from} -> {to} ({name})")).collect()
}

#[test]
fn top_level_modules_do_not_import_each_other_in_circles() {
    let of_crate =
        |folder: &PathBuf| (folder.file_name().unwrap().to_owned(), circular_imports(sources(folder)));
    let circular: BTreeMap<_, _> = crates().iter().map(of_crate).filter(|(_, all)| !all.is_empty()).collect();
    assert!(circular.is_empty(), "{circular:#?}");
}

#[test]
fn a_circle_is_found_through_re_exports() {
    let file =
        |module: &str, depth, text: &str| SourceFile { module: module.into(), depth, text: text.into() };
    let files = vec![
        file(ROOT, 0, "mod a; mod b; mod c; pub use a::*; pub use b::B;"),
        file("a", 1, "pub struct A(crate::B);"),
        file("b", 1, "mod inner; pub struct B;"),
        file("b", 2, "use super::super::{A, c};"),
        file("c", 1, ""),
    ];
    assert_eq!(Vec::from_iter(circular_imports(files)), ["a -> b (B)", "b -> a (A)"]);
}

#[test]
fn crates_stay_small() {
    for folder in crates() {
        let lines: usize = sources(&folder).iter().map(|file| file.text.lines().count()).sum();
        assert!(lines <= MOST_LINES, "{} has {lines} lines: split it", folder.display());
    }
}
