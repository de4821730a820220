//! A vector whose clones share each item until one of them changes it.

use std::ops::{Index, IndexMut};
use std::rc::Rc;

pub struct CowVec<T> {
    /// Those from `len` on are left over from earlier runs. Reusing them saves an allocation for each push.
    items: Vec<Rc<T>>,
    len: usize,
}

impl<T> CowVec<T> {
    pub fn len(&self) -> usize {
        self.len
    }

    pub fn truncate(&mut self, len: usize) {
        self.len = self.len.min(len);
    }

    /// Gives the index of the new item.
    #[inline(always)]
    pub fn push(&mut self, item: T) -> usize {
        match self.items.get_mut(self.len) {
            Some(spare) => match Rc::get_mut(spare) {
                Some(unshared) => *unshared = item,
                None => *spare = Rc::new(item),
            },
            None => self.items.push(Rc::new(item)),
        }
        self.len += 1;
        self.len - 1
    }

    pub fn iter(&self) -> impl Iterator<Item = &T> {
        self.items[..self.len].iter().map(Rc::as_ref)
    }
}

impl<T> Default for CowVec<T> {
    fn default() -> Self {
        Self { items: Vec::new(), len: 0 }
    }
}

impl<T> Clone for CowVec<T> {
    fn clone(&self) -> Self {
        Self { items: self.items[..self.len].to_vec(), len: self.len }
    }
}

impl<T> Index<usize> for CowVec<T> {
    type Output = T;

    #[inline(always)]
    fn index(&self, index: usize) -> &T {
        &self.items[index]
    }
}

impl<T: Clone> IndexMut<usize> for CowVec<T> {
    #[inline(always)]
    fn index_mut(&mut self, index: usize) -> &mut T {
        Rc::make_mut(&mut self.items[index])
    }
}

#[cfg(test)]
mod tests {
    use super::CowVec;

    #[test]
    fn a_clone_shares_what_neither_has_changed_and_sees_no_later_change() {
        let mut original = CowVec::default();
        for item in [10, 20, 30] {
            original.push(item);
        }
        let clone = original.clone();
        original[1] = 21;
        original.truncate(2);
        original.push(31);
        assert!(original.iter().eq(&[10, 21, 31]) && clone.iter().eq(&[10, 20, 30]));
        assert!(std::ptr::eq(&original[0], &clone[0]));
    }
}
