use rand_distr::{Distribution, Exp, LogNormal};

const RATE: f64 = 0.16;
const CLOSING: f64 = 480.0;

struct Job {
    at: f64,
    minutes: f64,
}

pub fn printer(runs: u64) -> f64 {
    let gap = Exp::new(RATE).unwrap();
    let size = LogNormal::new(1.2, 0.9).unwrap();
    super::mean(runs, |rng| {
        let mut jobs = Vec::new();
        let mut at = gap.sample(rng);
        while at <= CLOSING {
            jobs.push(Job {
                at,
                minutes: size.sample(rng),
            });
            at += gap.sample(rng);
        }
        let mut coming = jobs.into_iter().peekable();
        let mut waiting: Vec<Job> = Vec::new();
        let (mut now, mut longest) = (0.0, 0.0f64);
        loop {
            while let Some(job) = coming.next_if(|job| job.at <= now) {
                waiting.push(job);
            }
            waiting.sort_by(|a, b| b.minutes.total_cmp(&a.minutes));
            if let Some(job) = waiting.pop() {
                longest = longest.max(now - job.at);
                now += job.minutes;
            } else if let Some(job) = coming.peek() {
                now = job.at;
            } else {
                return longest;
            }
        }
    })
}
