//! Ten thousand trivial builds on RabbitMQ 4 and PostgreSQL, through every fault in a seeded order.
//!
//! `SAMEBITS_SOAK_SEED` chooses another order, and other durations.

use std::time::Duration;

use rand::{Rng, SeedableRng, rngs::StdRng, seq::SliceRandom};
use serde_json::json;

use crate::support::cable::Cable;
use crate::support::fleet::Fleet;
use crate::support::http::free_port;
use crate::support::postgres::Postgres;
use crate::support::servers::Broker;
use crate::support::simulation::Crew;
use crate::support::*;

const JOBS: usize = 10_000;
/// The packages that get bundles too: one in a hundred.
const ATTESTED: &str = "['*00']";
/// Around the coordinators' lease of six seconds.
const DURATIONS_MS: std::ops::Range<u64> = 500..9000;

#[derive(Clone, Copy, Debug)]
enum Part {
    Leader,
    Workers,
    Broker,
    Store,
    Database,
}

#[derive(Clone, Copy, Debug)]
enum Link {
    LeaderToDatabase,
    LeaderToBroker,
    LeaderToStore,
    WorkersToBroker,
    WorkersToStore,
}

#[derive(Clone, Copy, Debug)]
enum Fault {
    Kill(Part),
    Pause(Part),
    Silence(Link),
    ReadOnly,
    WipeBroker,
}

fn every_fault() -> Vec<Fault> {
    let mut faults = vec![Fault::ReadOnly, Fault::WipeBroker];
    for part in [
        Part::Leader,
        Part::Workers,
        Part::Broker,
        Part::Store,
        Part::Database,
    ] {
        faults.extend([Fault::Kill(part), Fault::Pause(part)]);
    }
    let links = [
        Link::LeaderToDatabase,
        Link::LeaderToBroker,
        Link::LeaderToStore,
        Link::WorkersToBroker,
        Link::WorkersToStore,
    ];
    faults.extend(links.map(Fault::Silence));
    faults
}

/// A coordinator, with a cable to each server.
struct Seat {
    port: u16,
    database: Cable,
    broker: Cable,
    store: Cable,
    process: Option<Process>,
}

impl Seat {
    fn new(fleet: &mut Fleet, postgres: &Postgres) -> Self {
        let mut seat = Self {
            port: free_port(),
            database: Cable::to(postgres.port),
            broker: Cable::to(fleet.broker.port),
            store: Cable::to(fleet.s3.port()),
            process: None,
        };
        seat.start(fleet);
        seat
    }

    fn start(&mut self, fleet: &mut Fleet) {
        fleet.port = self.port;
        self.process = Some(fleet.coordinator(&format!(
            "plain.toml attested.toml --window 256 --database {} --broker {} --store {}",
            Postgres::url_at(self.database.port),
            Fleet::broker_url(self.broker.port),
            Fleet::store_url_at(self.store.port)
        )));
    }
}

struct Soak {
    seats: [Seat; 2],
    /// The workers that the faults hit. As many others go on.
    crew: Crew,
    workers: Option<Process>,
    workers_to_broker: Cable,
    workers_to_store: Cable,
    _others: Process,
    postgres: Postgres,
    fleet: Fleet,
}

impl Soak {
    fn start() -> Self {
        let mut fleet = Fleet::on(|work| Broker::current(work, ""));
        let postgres = Postgres::new(&fleet.work);
        fleet.synthetic_suite(JOBS);
        fleet.synthetic_campaign(
            "plain",
            &format!("exclude = {ATTESTED}\nattest = false\nretries = 20"),
        );
        fleet.synthetic_campaign("attested", &format!("include = {ATTESTED}\nretries = 20"));
        let seats = [
            Seat::new(&mut fleet, &postgres),
            Seat::new(&mut fleet, &postgres),
        ];

        let workers_to_broker = Cable::to(fleet.broker.port);
        let workers_to_store = Cable::to(fleet.s3.port());
        // They are slow enough for the jobs to outlast the faults.
        let others = Crew {
            size: 4,
            milliseconds: 200,
            ..fleet.crew("others")
        };
        let crew = Crew {
            name: "victims",
            broker_port: workers_to_broker.port,
            store: Fleet::store_url_at(workers_to_store.port),
            ..others.clone()
        };
        let workers = Some(crew.start(&fleet));
        let _others = others.start(&fleet);
        Self {
            seats,
            crew,
            workers,
            workers_to_broker,
            workers_to_store,
            _others,
            postgres,
            fleet,
        }
    }

    fn query(&self, sql: &str) -> String {
        self.postgres.query(&self.fleet.work, sql)
    }

    fn done(&self) -> usize {
        self.query("SELECT COUNT(*) FROM jobs WHERE state = 'done'")
            .parse()
            .unwrap()
    }

    /// Waits until some more jobs are done. Then some attested ones are put first, so that every fault meets the log.
    fn progress(&self) {
        let before = self.done();
        assert!(
            before < JOBS - 500,
            "the jobs ran out before the faults did"
        );
        self.query(
            "UPDATE jobs SET priority = 1 WHERE id IN (
                 SELECT id FROM jobs WHERE campaign = 'attested' AND state = 'waiting' AND priority = 0 LIMIT 5
                 FOR UPDATE SKIP LOCKED
             )",
        );
        wait_until("more jobs are done", || self.done() >= before + 40);
    }

    fn leader(&mut self) -> usize {
        eventually("a coordinator leads", || {
            self.seats.iter().position(|seat| {
                self.fleet.port = seat.port;
                self.fleet.api("health")["leader"] == true
            })
        })
    }

    fn inflict(&mut self, fault: Fault, duration: Duration) {
        let last = || std::thread::sleep(duration);
        let leader = self.leader();
        match fault {
            Fault::Kill(part) => self.kill(part, leader, last),
            Fault::Pause(part) => {
                self.signal(part, leader, Signal::STOP);
                last();
                self.signal(part, leader, Signal::CONT);
            }
            Fault::Silence(link) => {
                let cable = match link {
                    Link::LeaderToDatabase => &self.seats[leader].database,
                    Link::LeaderToBroker => &self.seats[leader].broker,
                    Link::LeaderToStore => &self.seats[leader].store,
                    Link::WorkersToBroker => &self.workers_to_broker,
                    Link::WorkersToStore => &self.workers_to_store,
                };
                cable.set_cut(true);
                last();
                cable.set_cut(false);
            }
            Fault::ReadOnly => {
                self.postgres.set_read_only(&self.fleet.work, true);
                last();
                self.postgres.set_read_only(&self.fleet.work, false);
            }
            Fault::WipeBroker => {
                self.fleet.broker.kill();
                self.fleet.work.sh("rm -r broker");
                self.fleet.broker.start(&self.fleet.work);
            }
        }
    }

    fn kill(&mut self, part: Part, leader: usize, meanwhile: impl FnOnce()) {
        let fleet = &mut self.fleet;
        match part {
            Part::Leader => {
                self.seats[leader].process = None;
                meanwhile();
                self.seats[leader].start(fleet);
            }
            Part::Workers => {
                self.workers = None;
                meanwhile();
                self.workers = Some(self.crew.start(fleet));
            }
            // These two take long enough to start again.
            Part::Broker => {
                fleet.broker.kill();
                fleet.broker.start(&fleet.work);
            }
            Part::Store => {
                fleet.s3.kill();
                fleet.s3.start(&fleet.work);
            }
            Part::Database => self.postgres.crash(&fleet.work, meanwhile),
        }
    }

    fn signal(&self, part: Part, leader: usize, signal: Signal) {
        let processes: Vec<_> = match part {
            Part::Leader => self.seats[leader].process.iter().collect(),
            Part::Workers => self.workers.iter().collect(),
            Part::Broker => self.fleet.broker.processes().collect(),
            Part::Store => self.fleet.s3.processes().collect(),
            Part::Database => return self.postgres.signal(&self.fleet.work, signal),
        };
        for process in processes {
            process.signal(signal);
        }
    }
}

#[test]
fn nothing_is_lost_counted_twice_or_blamed_on_a_package() {
    let seed = std::env::var("SAMEBITS_SOAK_SEED").map_or(1, |seed| seed.parse().unwrap());
    let mut random = StdRng::seed_from_u64(seed);
    let mut faults = every_fault();
    faults.shuffle(&mut random);
    let mut soak = Soak::start();
    for fault in faults {
        soak.progress();
        let duration = Duration::from_millis(random.gen_range(DURATIONS_MS));
        println!("{fault:?} for {duration:?}");
        soak.inflict(fault, duration);
    }
    soak.progress();
    let _quick = Crew {
        size: 16,
        ..soak.fleet.crew("quick")
    }
    .start(&soak.fleet);
    // The rest takes long on a slow machine, and only a standstill is a hang.
    for count in (1000..=JOBS).step_by(1000) {
        wait_until("more jobs are done", || soak.done() >= count);
    }

    let fleet = &soak.fleet;
    for run in [1, 2] {
        assert_eq!(fleet.run_report(run)["outcome"], "complete");
    }
    assert_eq!(
        fleet.api("status")["suites"][0]["counts"],
        json!({"reproducible": JOBS})
    );
    assert_eq!(
        soak.query("SELECT COUNT(*), COUNT(DISTINCT job) FROM attempts WHERE outcome = 'built'"),
        format!("{JOBS}|{JOBS}")
    );
    assert_eq!(soak.query("SELECT COUNT(*) FROM attempts WHERE outcome NOT IN ('built', 'lost', 'late', 'stopped', 'fault')"), "0");
    assert_eq!(
        soak.query("SELECT COUNT(*) > 0 FROM attempts WHERE outcome = 'lost'"),
        "t"
    );
    assert_eq!(soak.query("SELECT COUNT(bundle) FROM artifacts"), "99");
    assert_eq!(fleet.run("campaign dead-letters"), "0 dead letters\n");
    let verified = fleet.run(&format!(
        "verify {} --trust public/trust.json",
        fleet.store_url()
    ));
    assert_contains(&verified, &format!(": {JOBS} results\ngood log/checkpoint"));
    assert_contains(
        &fleet.run(&format!(
            "coordinator --recover --database {}",
            soak.postgres.url
        )),
        "results to be built again: 0\nbundles to be made again: 0",
    );
}
