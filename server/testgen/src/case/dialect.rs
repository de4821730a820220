//! How inputs are set up: with the helpers of a test file, or with the C library alone.

#[derive(Clone, Copy, PartialEq)]
pub enum Dialect {
    Harness,
    Plain,
}

impl Dialect {
    /// Zeroed elements for the pointer `name`, `before` of them below it.
    pub fn elements(self, name: &str, before: u64, count: u64) -> String {
        match (self, before) {
            (Self::Harness, 0) => format!("RLT_NEW({name}, {count})"),
            (Self::Harness, _) => format!("RLT_NEW_AROUND({name}, {before}, {count})"),
            (Self::Plain, 0) => format!("calloc({count}, sizeof *{name})"),
            (Self::Plain, _) => format!(
                "(void *)((char *)calloc({}, sizeof *{name}) + {before} * sizeof *{name})",
                before + count
            ),
        }
    }

    pub fn aligned_bytes(self, before: u64, size: u64, align: u32) -> String {
        if self == Self::Harness {
            return format!("rlt_new({before}, {size}, {align})");
        }
        let [before, size] = [before, size].map(|bytes| bytes.next_multiple_of(align.into()));
        let total = before + size;
        format!("(void *)((char *)memset(aligned_alloc({align}, {total}), 0, {total}) + {before})")
    }

    pub fn string(self, literal: &str) -> String {
        format!("{}({literal})", if self == Self::Harness { "rlt_string" } else { "strdup" })
    }

    pub fn copy(self, first: &str, literal: &str, count: usize) -> String {
        match self {
            Self::Harness => format!("RLT_COPY({first}, {literal}, {count});"),
            Self::Plain => format!("memcpy((void *)&{first}, {literal}, {count});"),
        }
    }

    pub fn repeat(self, first: &str, count: usize, index: impl FnOnce() -> String) -> String {
        if self == Self::Harness {
            return format!("RLT_REPEAT({first}, {count});");
        }
        let index = index();
        format!(
            "for (size_t {index} = 1; {index} < {count}; {index}++) \
             memcpy((void *)(&{first} + {index}), (void *)&{first}, sizeof {first});"
        )
    }

    pub fn store(self, address: &str, ty: &str, value: &str) -> String {
        match self {
            Self::Harness => format!("RLT_STORE({address}, {ty}, {value});"),
            Self::Plain => format!("memcpy((void *)({address}), &({ty}){{{value}}}, sizeof({ty}));"),
        }
    }
}
