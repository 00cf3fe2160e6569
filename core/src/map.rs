//! The map that querying uses. Without the feature `fast` it is a sorted list, since each type of hash
//! table takes over a kilobyte of flash and the maps in firmware are small.

#[cfg(feature = "fast")]
pub(crate) use hashbrown::HashMap as Map;
#[cfg(not(feature = "fast"))]
pub(crate) use sorted::Map;

/// The most that an entry takes of its map: either kind may be half empty, and while it grows, the old
/// table is there too.
pub(crate) const fn entry_bytes<K, V>() -> usize {
    3 * (size_of::<(K, V)>() + 1)
}

#[cfg(any(test, not(feature = "fast")))]
mod sorted {
    use alloc::collections::TryReserveError;
    use alloc::vec::Vec;
    use core::borrow::Borrow;

    pub(crate) struct Map<K, V>(Vec<(K, V)>);

    impl<K, V> Default for Map<K, V> {
        fn default() -> Self {
            Self(Vec::new())
        }
    }

    impl<K: Ord, V> Map<K, V> {
        fn find<Q: Ord + ?Sized>(&self, key: &Q) -> Result<usize, usize>
        where
            K: Borrow<Q>,
        {
            self.0.binary_search_by(|entry| entry.0.borrow().cmp(key))
        }

        pub(crate) fn get<Q: Ord + ?Sized>(&self, key: &Q) -> Option<&V>
        where
            K: Borrow<Q>,
        {
            self.find(key).ok().map(|index| &self.0[index].1)
        }

        pub(crate) fn contains_key<Q: Ord + ?Sized>(&self, key: &Q) -> bool
        where
            K: Borrow<Q>,
        {
            self.find(key).is_ok()
        }

        pub(crate) fn get_mut<Q: Ord + ?Sized>(&mut self, key: &Q) -> Option<&mut V>
        where
            K: Borrow<Q>,
        {
            self.find(key).ok().map(|index| &mut self.0[index].1)
        }

        pub(crate) fn insert(&mut self, key: K, value: V) -> Option<V> {
            match self.find(&key) {
                Ok(index) => return Some(core::mem::replace(&mut self.0[index].1, value)),
                Err(index) => self.0.insert(index, (key, value)),
            }
            None
        }

        pub(crate) fn remove(&mut self, key: &K) -> Option<V> {
            self.find(key).ok().map(|index| self.0.remove(index).1)
        }

        pub(crate) fn retain(&mut self, mut keeps: impl FnMut(&K, &mut V) -> bool) {
            self.0.retain_mut(|(key, value)| keeps(key, value));
        }

        pub(crate) fn try_reserve(&mut self, more: usize) -> Result<(), TryReserveError> {
            self.0.try_reserve(more)
        }

        pub(crate) fn len(&self) -> usize {
            self.0.len()
        }

        pub(crate) fn keys(&self) -> impl Iterator<Item = &K> {
            self.0.iter().map(|entry| &entry.0)
        }

        pub(crate) fn values(&self) -> impl Iterator<Item = &V> {
            self.0.iter().map(|entry| &entry.1)
        }
    }

    impl<K: Ord, V> core::ops::Index<&K> for Map<K, V> {
        type Output = V;

        fn index(&self, key: &K) -> &V {
            &self.0[self.find(key).unwrap_or(usize::MAX)].1
        }
    }

    #[test]
    fn it_agrees_with_a_hash_map() {
        let (mut ours, mut theirs) = (Map::default(), hashbrown::HashMap::new());
        let mut rng = fastrand::Rng::with_seed(6);
        for value in 0..2000u32 {
            let key = rng.u8(..40);
            ours.try_reserve(1).unwrap();
            match rng.u8(..9) {
                0 => assert_eq!(ours.remove(&key), theirs.remove(&key)),
                1 => assert_eq!(ours.get_mut(&key), theirs.get_mut(&key)),
                2 => {
                    ours.retain(|known, _| known % 9 != key);
                    theirs.retain(|known, _| known % 9 != key);
                }
                _ => assert_eq!(ours.insert(key, value), theirs.insert(key, value)),
            }
            assert_eq!(
                (ours.get(&key), ours.contains_key(&key)),
                (theirs.get(&key), theirs.contains_key(&key))
            );
            assert_eq!(ours.len(), theirs.len());
        }
        assert!(
            ours.keys()
                .zip(ours.values())
                .all(|(key, value)| theirs[key] == *value && ours[key] == *value)
        );
        assert_eq!(ours.values().sum::<u32>(), theirs.values().sum());
    }
}
