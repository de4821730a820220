//! What is kept from one look at the disk to the next.

use std::any::{Any, TypeId};
use std::collections::HashMap;
use std::hash::Hash;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

/// Holds what is slow to work out, for as long as a command or a server's session lasts. Clones share their contents.
///
/// Each kind of content is a type of its own, so that the crates above this one can keep theirs here too. Nothing here
/// depends on the settings or on the time: whoever uses an entry first checks that what it was made from is unchanged.
#[derive(Clone, Default)]
pub struct Cache(Arc<Mutex<HashMap<TypeId, Arc<dyn Any + Send + Sync>>>>);

impl Cache {
    /// The one value of this type, which is made on first use. It must not hold the cache, or neither is ever freed.
    pub fn part<T: Any + Default + Send + Sync>(&self) -> Arc<T> {
        let part = lock(&self.0).entry(TypeId::of::<T>()).or_insert_with(|| Arc::new(T::default())).clone();
        part.downcast().expect("the key is the value's type")
    }
}

/// Remembers the results of a function. No lock is held while it runs, so it may use other memos.
pub(crate) struct Memo<K, V>(Mutex<HashMap<K, V>>);

impl<K, V> Default for Memo<K, V> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<K: Eq + Hash, V: Clone> Memo<K, V> {
    pub fn get(&self, key: K, compute: impl FnOnce() -> V) -> V {
        if let Some(known) = lock(&self.0).get(&key) {
            return known.clone();
        }
        let value = compute();
        lock(&self.0).entry(key).or_insert(value).clone()
    }

    pub fn values(&self) -> Vec<V> {
        lock(&self.0).values().cloned().collect()
    }
}

pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
