//! One look at one name: whether it works, and if not, why.
//!
//! No single failed try counts. After a failed handshake the order is always a harmless name, a made-up
//! sibling, and then the name itself, because a blocked name can shut its address to all that follow.

use std::net::{IpAddr, SocketAddr};
use std::sync::atomic::{AtomicBool, Ordering};

use super::addresses::{Address, Addresses, Doubt};
use super::network::{Ask, DnsFailure, Miss, Network, Reached};
use super::rounds::Pace;
use crate::event::{Diagnosis, ProbeBy, Stage};
use crate::monitor::{Assignment, Standing};
use crate::types::name::{Failure, Unit};
use crate::types::time::Span;

const USUAL_PORT: u16 = 443;
/// The longest that a blocked name has been seen to shut its address is 7 minutes.
const LONGEST_LINGER: Span = Span::seconds(450);
/// How often a burned name may be sent to an address that this shuts, and how often a server that
/// ignored a stranger's name is asked again.
const SELDOM: Span = Span::hours(1);

/// One name to look at.
#[derive(Debug, Clone)]
pub struct Job {
    pub assignment: Assignment,
    /// Where the control reaches it, if that is known.
    pub known_addresses: Vec<IpAddr>,
    pub in_full: bool,
    /// Whether its last look failed.
    pub was_failing: bool,
    pub pace: Pace,
}

#[derive(Debug, Clone, PartialEq)]
pub enum Look {
    Works(Diagnosis),
    Fails(Diagnosis),
    /// Another name has shut its address for now.
    Later,
    Untested(&'static str),
}

/// Looks at names, and remembers what that has shown of their addresses.
pub struct Examiner {
    addresses: Addresses,
    harmless_name: Unit,
    has_working_ipv6: AtomicBool,
}

/// A look at one of a name's addresses, during which no other name is tried there.
struct Visit<'a, N> {
    network: &'a N,
    job: &'a Job,
    harmless_name: &'a Unit,
    at: SocketAddr,
    known: &'a mut Address,
}

impl Examiner {
    pub fn new(harmless_name: Unit) -> Self {
        Self {
            addresses: Addresses::default(),
            harmless_name,
            has_working_ipv6: AtomicBool::default(),
        }
    }

    /// For a single look, with nothing known of the address. A server that ignores a stranger's name must
    /// not hide one that works, so the name itself is tried if the careful order finds the address shut.
    pub async fn look_once(&self, network: &impl Network, job: Job) -> Look {
        match self.look(network, &Job { was_failing: true, ..job.clone() }).await {
            Look::Fails(Diagnosis {
                failed_at: Some(Stage::Tls),
                other_name_ok: Some(false),
                ..
            }) => {
                Self::new(self.harmless_name.clone())
                    .look(network, &Job { was_failing: false, ..job })
                    .await
            }
            look => look,
        }
    }

    pub async fn look(&self, network: &impl Network, job: &Job) -> Look {
        let host = job.assignment.host();
        if let Some(ip) = host.address() {
            return if network.may_reach(ip) {
                self.visit(network, job, ip).await.0
            } else {
                Look::Untested("its address is private")
            };
        }
        let answer = match network.resolve(host).await {
            Err(_) => network.resolve(host).await,
            answer => answer,
        };
        let answer = match answer {
            Ok(answer) => answer,
            Err(DnsFailure::NoSuchName { is_cached: true })
                if job.assignment.standing == Standing::New =>
            {
                return Look::Untested(
                    "the resolver may still remember that a new name did not exist",
                );
            }
            Err(DnsFailure::NoSuchName { .. }) => {
                return Look::Fails(failed(Stage::Dns, Failure::word("no_such_name")));
            }
            Err(DnsFailure::Other(failure)) => return Look::Fails(failed(Stage::Dns, failure)),
        };
        let mut allowed = answer.iter().copied().filter(|&ip| network.may_reach(ip));
        let Some(first) = allowed.next() else {
            return self.wrong_answer(network, job, &answer, "private_address").await;
        };
        let (look, has_served) = self.visit(network, job, first).await;
        if !may_be_the_wrong_server(&look) {
            return look;
        }
        // Readers' browsers go on to the next address too.
        if let Some(second) = allowed.next()
            && let (works @ Look::Works(_), _) = self.visit(network, job, second).await
        {
            return works;
        }
        if !has_served && self.answers_elsewhere(network, job, &answer).await {
            return self.wrong_answer(network, job, &answer, "wrong_answer").await;
        }
        look
    }

    /// Gives too whether any unit has ever worked at `ip`.
    async fn visit(&self, network: &impl Network, job: &Job, ip: IpAddr) -> (Look, bool) {
        let at = SocketAddr::new(ip, job.assignment.host().port().unwrap_or(USUAL_PORT));
        let mut known = self.addresses.take_turn(at, network.now()).await;
        let mut look =
            Visit { network, job, harmless_name: &self.harmless_name, at, known: &mut known }
                .look()
                .await;
        if let Look::Works(diagnosis) | Look::Fails(diagnosis) = &mut look {
            diagnosis.ip = Some(ip);
            if ip.is_ipv6() && diagnosis.failed_at != Some(Stage::Connect) {
                self.has_working_ipv6.store(true, Ordering::Relaxed);
            } else if ip.is_ipv6() && !self.has_working_ipv6.load(Ordering::Relaxed) {
                look = Look::Untested("IPv6 has never worked from this machine");
            }
        }
        (look, known.has_served)
    }

    /// Whether the unit's server is at an address that the resolver's `answer` lacks.
    async fn answers_elsewhere(
        &self,
        network: &impl Network,
        job: &Job,
        answer: &[IpAddr],
    ) -> bool {
        let others = match job.known_addresses.as_slice() {
            [] => network.later_answers(job.assignment.host()).await,
            known => known.to_vec(),
        };
        let Some(&other) = others.iter().find(|&&ip| network.may_reach(ip)) else { return false };
        !others.iter().any(|ip| answer.contains(ip))
            && match self.visit(network, job, other).await.0 {
                Look::Works(_) | Look::Later => true,
                Look::Fails(diagnosis) => diagnosis.failed_at == Some(Stage::Tls),
                Look::Untested(_) => false,
            }
    }

    /// For a name whose `answer` is forged. A made-up sibling shows whether its whole parent's are.
    async fn wrong_answer(
        &self,
        network: &impl Network,
        job: &Job,
        answer: &[IpAddr],
        failure: &'static str,
    ) -> Look {
        let mut sibling_ok = None;
        if let Some(sibling) = sibling_of(job.assignment.host()) {
            sibling_ok = match network.resolve(&sibling).await {
                Ok(own) if own.iter().any(|&ip| answer.contains(&ip) || !network.may_reach(ip)) => {
                    Some(false)
                }
                // Some censors forge a different address each time, and let the true answer follow.
                Ok(own) => {
                    Some(network.later_answers(&sibling).await.iter().all(|ip| own.contains(ip)))
                }
                Err(DnsFailure::NoSuchName { .. }) => Some(true),
                Err(DnsFailure::Other(_)) => None,
            };
        }
        let ip = answer.first().copied();
        Look::Fails(Diagnosis { ip, sibling_ok, ..failed(Stage::Dns, Failure::word(failure)) })
    }
}

impl<N: Network> Visit<'_, N> {
    async fn look(&mut self) -> Look {
        let now = self.network.now();
        if self.job.assignment.standing == Standing::Burned && self.known.lingers {
            if now - self.known.last_provoked < SELDOM {
                return Look::Untested("a burned name would shut its address to the others");
            }
            self.known.last_provoked = now;
        }
        let can_compare = self.job.assignment.by != ProbeBy::Tcp
            && !self.job.assignment.name().is_address()
            && self.known.answers_strangers.is_none_or(|(answers, _)| answers);
        let mut is_suspect =
            self.job.was_failing || self.job.assignment.standing == Standing::Burned;
        if !can_compare || !is_suspect && self.known.doubt.is_none() {
            if let Some(miss) = self.lately_shut() {
                return conclude(Err(miss));
            }
            match self.try_unit(self.job.in_full).await {
                Err(Miss::Failed(Stage::Tls, _)) if can_compare => self.doubt(false),
                Err(Miss::Failed(..)) => {
                    let again = self.try_unit(true).await;
                    return self.conclude(again, can_compare).await;
                }
                outcome => return self.conclude(outcome, can_compare).await,
            }
            is_suspect = true;
        }
        if let Err(miss) = self.try_harmless_name().await {
            return self.while_shut(miss);
        }
        self.known.doubt = None;
        let sibling_ok = match sibling_of(self.job.assignment.name()).filter(|_| is_suspect) {
            Some(sibling) => Some(self.answers(&sibling).await.is_ok()),
            None => None,
        };
        let outcome = match self.try_unit(self.job.in_full).await {
            Err(Miss::Failed(..)) => self.try_unit(true).await,
            outcome => outcome,
        };
        let Err(Miss::Failed(stage @ (Stage::Connect | Stage::Tls), failure)) = outcome else {
            return self.conclude(outcome, true).await;
        };
        self.doubt(true);
        Look::Fails(Diagnosis { other_name_ok: Some(true), sibling_ok, ..failed(stage, failure) })
    }

    fn doubt(&mut self, is_the_names: bool) {
        self.known.doubt = Some(Doubt {
            since: self.network.now(),
            unit: self.job.assignment.unit.clone(),
            is_the_names,
        });
    }

    /// What a harmless name's `miss` says of the unit. While a block lingers, it speaks only against the
    /// name that set it off.
    fn while_shut(&self, miss: Miss) -> Look {
        let Miss::Failed(stage, failure) = miss else { return conclude(Err(miss)) };
        let doubt = self
            .known
            .doubt
            .as_ref()
            .filter(|doubt| self.network.now() - doubt.since < LONGEST_LINGER);
        let (stage, other_name_ok) = match doubt {
            Some(doubt) if doubt.unit != self.job.assignment.unit => return Look::Later,
            Some(doubt) => (Stage::Tls, doubt.is_the_names),
            None => (stage, false),
        };
        Look::Fails(Diagnosis { other_name_ok: Some(other_name_ok), ..failed(stage, failure) })
    }

    async fn conclude(&mut self, outcome: Result<Reached, Miss>, can_compare: bool) -> Look {
        let now = self.network.now();
        match &outcome {
            Ok(_) => {
                self.known.has_served = true;
                let is_unknown = self
                    .known
                    .answers_strangers
                    .is_none_or(|(answers, seen)| !answers && now - seen > SELDOM);
                if is_unknown && self.job.assignment.by != ProbeBy::Tcp {
                    self.known.answers_strangers =
                        Some((self.answers(self.harmless_name).await.is_ok(), now));
                }
            }
            Err(miss @ Miss::Failed(Stage::Connect, _)) => {
                self.known.shut = Some((now, miss.clone()))
            }
            Err(Miss::Failed(Stage::Tls, _)) if can_compare => self.doubt(false),
            Err(_) => {}
        }
        let mut look = conclude(outcome);
        // A unit that is an address sends no name that could be blocked.
        if let Look::Fails(diagnosis @ Diagnosis { failed_at: Some(Stage::Tls), .. }) = &mut look
            && self.job.assignment.name().is_address()
        {
            diagnosis.other_name_ok = Some(false);
        }
        look
    }

    /// How the address failed a moment ago, so that each of its many names need not wait for a timeout.
    fn lately_shut(&self) -> Option<Miss> {
        let (time, miss) = self.known.shut.as_ref()?;
        (self.network.now() - *time < self.job.pace.again() * 0.5).then(|| miss.clone())
    }

    async fn try_harmless_name(&mut self) -> Result<(), Miss> {
        if let Some(miss) = self.lately_shut() {
            return Err(miss);
        }
        let outcome = self.answers(self.harmless_name).await;
        let was_shut = std::mem::replace(
            &mut self.known.shut,
            outcome.clone().err().map(|miss| (self.network.now(), miss)),
        );
        self.known.lingers |= outcome.is_ok()
            && was_shut.is_some()
            && self.known.doubt.as_ref().is_some_and(|doubt| doubt.is_the_names);
        outcome
    }

    /// Whether `name` gets a TLS answer in two tries.
    async fn answers(&mut self, name: &Unit) -> Result<(), Miss> {
        match self.connect(Ask::AnyAnswer(name)).await {
            Ok(_) => Ok(()),
            Err(_) => self.connect(Ask::AnyAnswer(name)).await.map(drop),
        }
    }

    async fn try_unit(&mut self, in_full: bool) -> Result<Reached, Miss> {
        self.connect(Ask::Unit { assignment: &self.job.assignment, in_full }).await
    }

    /// A few quick connections in a row can trip a censor's rule, so they are spaced out.
    async fn connect(&mut self, ask: Ask<'_>) -> Result<Reached, Miss> {
        let gap = self.job.pace.gap();
        let wait = (self.known.last_connection + gap - self.network.now()).min(gap);
        if wait > Span::ZERO {
            self.network.sleep(wait).await;
        }
        self.known.last_connection = self.network.now();
        self.network.attempt(self.at, ask).await
    }
}

fn conclude(outcome: Result<Reached, Miss>) -> Look {
    match outcome {
        Ok(Reached { certificate_expires }) => {
            Look::Works(Diagnosis { certificate_expires, ..Diagnosis::default() })
        }
        Err(Miss::Failed(Stage::Connect, failure)) => {
            Look::Fails(Diagnosis { other_name_ok: Some(false), ..failed(Stage::Connect, failure) })
        }
        Err(Miss::Failed(stage, failure)) => Look::Fails(failed(stage, failure)),
        Err(Miss::Untested(reason)) => Look::Untested(reason),
    }
}

fn failed(stage: Stage, failure: Failure) -> Diagnosis {
    Diagnosis { failed_at: Some(stage), failure: Some(failure), ..Diagnosis::default() }
}

/// Whether a look has found nothing that is surely the unit's own server.
fn may_be_the_wrong_server(look: &Look) -> bool {
    let Look::Fails(diagnosis) = look else { return false };
    match diagnosis.failed_at {
        Some(Stage::Connect | Stage::Tls) => diagnosis.other_name_ok != Some(true),
        Some(Stage::Certificate) => diagnosis.failure != Some(Failure::EXPIRED),
        Some(Stage::Dns | Stage::Http | Stage::Body) | None => false,
    }
}

/// A name beside `name` that nobody has ever used.
fn sibling_of(name: &Unit) -> Option<Unit> {
    let letters =
        crate::types::hash::random().to_le_bytes().map(|byte| char::from(b'a' + byte % 26));
    format!("{}.{}", String::from_iter(letters), name.parent()?.reveal()).parse().ok()
}
