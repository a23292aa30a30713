//! The bytes of a request on the link. They come straight from the steps, since a [`crate::trace::Schedule`] would
//! copy every task's name.

use super::Fault;
use crate::runner::Request;
use crate::trace::{Id, Op, Steps, Trace};

const NONE: u32 = u32::MAX;

pub struct RequestEncoder {
    version: u32,
    bytes: Vec<u8>,
    /// For each task of the trace that a request comes from, its place in the request's list. [`NONE`] between requests.
    places: Vec<u32>,
}

impl RequestEncoder {
    pub fn new(version: u32) -> Self {
        Self { version, bytes: Vec::new(), places: Vec::new() }
    }

    /// The first of the requests, and as many more as fit in `most_bytes`. Says how many they are.
    pub fn encode(&mut self, requests: &[Request<'_>], most_bytes: usize) -> Result<(&[u8], usize), Fault> {
        self.bytes.clear();
        for (count, &request) in requests.iter().enumerate() {
            let before = self.bytes.len();
            self.put_request(request)?;
            if count > 0 && self.bytes.len() > most_bytes {
                return Ok((&self.bytes[..before], count));
            }
        }
        Ok((&self.bytes, requests.len()))
    }

    fn put_request(&mut self, request: Request<'_>) -> Result<(), Fault> {
        let length = self.leave_room();
        if self.version >= 2 {
            self.put_text(request.policy.map_or("", |policy| &policy.name));
            self.bytes.extend(request.policy.map_or(0, |policy| policy.seed).to_le_bytes());
        }
        match request.route {
            Some((trace, _)) if self.version < 2 && trace.count(Op::Choose) > 0 => {
                return Err(Fault::Protocol("makes choices, for which the link needs version 2".into()));
            }
            Some((trace, steps)) => {
                self.put_tasks(trace, steps);
                self.put_strides(trace, steps);
                steps.strides().iter().for_each(|&(task, _)| self.places[task.index()] = NONE);
            }
            None => self.put([0, 0]),
        }
        self.fill_in(length, (self.bytes.len() - length - 4) as u32);
        Ok(())
    }

    fn put_tasks(&mut self, trace: &Trace, steps: &Steps) {
        self.places.resize(self.places.len().max(trace.symbols().task_names.len()), NONE);
        let (room, mut count) = (self.leave_room(), 0);
        for &(task, _) in steps.strides() {
            if self.places[task.index()] != NONE {
                continue;
            }
            self.places[task.index()] = count;
            count += 1;
            match trace.parent(task) {
                Some(parent) => self.put([self.places[parent.index()], trace.task(task).ordinal]),
                None => {
                    self.put([NONE]);
                    self.put_text(trace.task_name(task));
                }
            }
        }
        self.fill_in(room, count);
    }

    fn put_strides(&mut self, trace: &Trace, steps: &Steps) {
        let (room, mut count) = (self.leave_room(), 0);
        steps.for_each_stride(trace, |stride| {
            count += 1;
            self.put([self.places[stride.task.index()], stride.steps]);
            if self.version >= 2 {
                self.put([stride.pick.map_or(NONE, u32::from)]);
            }
        });
        self.fill_in(room, count);
    }

    #[inline]
    fn put<const N: usize>(&mut self, numbers: [u32; N]) {
        self.bytes.extend_from_slice(numbers.map(u32::to_le_bytes).as_flattened());
    }

    fn put_text(&mut self, text: &str) {
        self.put([text.len() as u32]);
        self.bytes.extend_from_slice(text.as_bytes());
    }

    /// For a number that is known only later.
    fn leave_room(&mut self) -> usize {
        self.put([0]);
        self.bytes.len() - 4
    }

    fn fill_in(&mut self, room: usize, number: u32) {
        self.bytes[room..room + 4].copy_from_slice(&number.to_le_bytes());
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::format::{ReadOptions, read_bytes};
    use crate::trace::Policy;

    fn numbers(numbers: &[u32]) -> Vec<u8> {
        numbers.iter().flat_map(|number| number.to_le_bytes()).collect()
    }

    #[test]
    fn only_version_2_carries_a_policy_and_picks() {
        let text = include_bytes!("../../../fixtures/formats/version-2.trace");
        let trace = read_bytes("fixture", text.to_vec(), &ReadOptions::default()).unwrap().trace;
        let (steps, policy) = (Steps::recorded(&trace, 2), Policy { name: "random".into(), seed: 7 });
        let request = Request { policy: Some(&policy), ..Request::along(&trace, &steps) };
        let (seed, tasks, strides) = ([7, 0], [1, NONE, 4], [2, 0, 1, NONE, 0, 1, 1]);
        let parts =
            [&numbers(&[62, 6]), &b"random"[..], &numbers(&seed), &numbers(&tasks), b"main", &numbers(&strides)];
        assert_eq!(RequestEncoder::new(2).encode(&[request], 0).ok(), Some((&parts.concat()[..], 1)));
        assert_eq!(RequestEncoder::new(3).encode(&[request; 3], 140).ok(), Some((&parts.concat().repeat(2)[..], 2)));
        assert!(RequestEncoder::new(1).encode(&[request], 0).is_err());
        assert_eq!(
            RequestEncoder::new(1).encode(&[Request { route: None, ..request }], 0).ok(),
            Some((&numbers(&[8, 0, 0])[..], 1))
        );
    }
}
