//! The questions that a model and a network both answer.

use crate::answer::mean::Mean;
use crate::answer::schema::Answer;
use crate::answer::value::Value;
use crate::error::{Error, Found};
use crate::model::program::Model;
use crate::model::types::TypeView;
use crate::network::network::Network;
use crate::options::{Asked, ExactOptions, SampleOptions};
use crate::plan::posterior::Posterior;
use crate::plan::task::{Subject, Task};
use std::ops::ControlFlow;

/// Any question, for a caller that picks one at run time. Each is also a method of that name.
///
/// Marginals come as the answer's `parts`, and the mean as its [`Answer::mean`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Question {
    Exact(ExactOptions),
    ExactMarginals(ExactOptions),
    MostLikely(ExactOptions),
    Mean(ExactOptions),
    Sample(SampleOptions),
    SampleMarginals(SampleOptions),
    Run(SampleOptions),
    RunMarginals(SampleOptions),
}

fn ask(subject: Subject, question: &Question) -> Found {
    let exact = |asked, options: &ExactOptions| {
        let task = Task::new(subject, asked, &options.limits).with(&options.extras)?;
        let timeout = options.limits.timeout;
        let effort = timeout.map_or(options.effort, |_| f64::INFINITY);
        let found = task.exact(options, effort);
        task.finish(found)
    };
    let sampled = |asked, options: &SampleOptions, may_choose: bool| {
        let task = Task::new(subject, asked, &options.limits).with(&options.extras)?;
        let found = if may_choose {
            task.run(options)
        } else {
            task.sample(options, None)
        };
        task.finish(found)
    };
    match question {
        Question::Exact(options) => exact(Asked::Joint, options),
        Question::ExactMarginals(options) => exact(Asked::Parts, options),
        Question::MostLikely(options) => exact(Asked::Likeliest, options),
        Question::Mean(options) => {
            require_number(subject).and_then(|()| exact(Asked::Mean, options))
        }
        Question::Sample(options) => sampled(Asked::Joint, options, false),
        Question::SampleMarginals(options) => sampled(Asked::Parts, options, false),
        Question::Run(options) => sampled(Asked::Joint, options, true),
        Question::RunMarginals(options) => sampled(Asked::Parts, options, true),
    }
}

fn require_number(subject: Subject) -> Result<(), Error> {
    let model = match subject {
        Subject::Program(model) => model,
        Subject::Network(network) => &network.to_model(),
    };
    if let TypeView::Int | TypeView::Real = model.result().view() {
        return Ok(());
    }
    let ty = model.result_type();
    let message = format!("only a number has a mean, and the result has the type {ty}");
    Err(Error::usage(message, ""))
}

/// Defines the question methods for `Model` or `Network`. `$part` is the type in which a marginal is returned.
macro_rules! questions {
    ($ty:ident, $subject:path, $part:ty, $name:expr) => {
        impl $ty {
            pub fn ask(&self, question: &Question) -> Result<Answer, Error> {
                ask($subject(self), question)
            }

            /// The distribution of the result. For a network, the result is the states of the query variables.
            pub fn exact(&self, options: &ExactOptions) -> Result<Answer, Error> {
                self.ask(&Question::Exact(options.clone()))
            }

            /// The distribution of each part of a tuple, a record or an array of one length, or of each variable.
            /// They may be found where the outcomes of the whole are far too many to list.
            pub fn exact_marginals(&self, options: &ExactOptions) -> Result<Vec<$part>, Error> {
                self.parts(&Question::ExactMarginals(options.clone()))
            }

            /// An exact answer that has only the likeliest outcome, or one of them if several tie. It may be found
            /// where the outcomes are far too many to list, as for a path of a hidden Markov model.
            pub fn most_likely(&self, options: &ExactOptions) -> Result<Answer, Error> {
                self.ask(&Question::MostLikely(options.clone()))
            }

            /// The mean and the variance of a number. They may be found where its outcomes are far too many to list,
            /// as for the length of a long game.
            pub fn mean(&self, options: &ExactOptions) -> Result<Mean, Error> {
                Ok(self.ask(&Question::Mean(options.clone()))?.mean())
            }

            /// An estimate of the distribution of the result.
            pub fn sample(&self, options: &SampleOptions) -> Result<Answer, Error> {
                self.ask(&Question::Sample(options.clone()))
            }

            /// An estimate for each part, all from the same runs, in bounded memory. At a limit, the error's `parts`
            /// have what is known of each.
            pub fn sample_marginals(&self, options: &SampleOptions) -> Result<Vec<$part>, Error> {
                self.parts(&Question::SampleMarginals(options.clone()))
            }

            /// The exact answer if it comes quickly or costs no more than sampling would, and else an estimate made
            /// with these options. Where forward sampling would be unreliable, MCMC or SMC takes over.
            pub fn run(&self, options: &SampleOptions) -> Result<Answer, Error> {
                self.ask(&Question::Run(options.clone()))
            }

            /// What `run` finds, for each part.
            pub fn run_marginals(&self, options: &SampleOptions) -> Result<Vec<$part>, Error> {
                self.parts(&Question::RunMarginals(options.clone()))
            }

            /// Samples, and gives `each` the value and the log weight of every finished run, in order. Sampling ends
            /// soon after `each` breaks. MCMC and SMC give their draws at the end, one chain or island after another.
            pub fn sample_each(
                &self,
                options: &SampleOptions,
                mut each: impl FnMut(Value, f64) -> ControlFlow<()> + Send,
            ) -> Result<Answer, Error> {
                self.visit_draws(options, |value, log_weight, _| {
                    each(value.clone(), log_weight)
                })
            }

            fn parts(&self, question: &Question) -> Result<Vec<$part>, Error> {
                Ok(self.ask(question)?.parts.into_iter().map($name).collect())
            }
        }
    };
}

questions!(Model, Subject::Program, Answer, |part| part);
questions!(
    Network,
    Subject::Network,
    (String, Answer),
    |part: Answer| (part.name.clone(), part)
);

impl Model {
    /// Like [`Model::sample_each`], but each value is borrowed, and under MCMC it comes with the index of its chain.
    pub fn visit_draws(
        &self,
        options: &SampleOptions,
        mut each: impl FnMut(&Value, f64, Option<usize>) -> ControlFlow<()> + Send,
    ) -> Result<Answer, Error> {
        let task = self.task(options)?;
        let found = task.sample(options, Some(&mut each));
        task.finish(found)
    }

    /// Like [`Model::visit_draws`], by the method that [`Model::run`] takes. An exact answer gives independent draws
    /// of its outcomes. Sobol points are not tried, and splitting only for evidence.
    pub fn visit_run_draws(
        &self,
        options: &SampleOptions,
        mut each: impl FnMut(&Value, f64, Option<usize>) -> ControlFlow<()> + Send,
    ) -> Result<Answer, Error> {
        let task = self.task(options)?;
        let found = task.run_with_draws(options, &mut each);
        task.finish(found)
    }

    pub(crate) fn task(&self, options: &SampleOptions) -> Result<Task<'_>, Error> {
        Task::new(Subject::Program(self), Asked::Joint, &options.limits).with(&options.extras)
    }

    /// The compiled forms for values and for the gradient, for testing them.
    #[doc(hidden)]
    pub fn with_forms<T>(
        &self,
        options: &SampleOptions,
        is_standardised: bool,
        test: impl FnOnce(&pel_inference::Posterior) -> T,
    ) -> Result<T, Error> {
        let task = self.task(options)?;
        let posterior = Posterior::new(&task, options)?;
        posterior
            .job()
            .with_posterior(is_standardised, test)
            .map_err(|failure| posterior.error(failure))
    }
}

impl Network {
    /// The same as [`Model::visit_draws`], with each state as a string.
    pub fn visit_draws(
        &self,
        options: &SampleOptions,
        each: impl FnMut(&Value, f64, Option<usize>) -> ControlFlow<()> + Send,
    ) -> Result<Answer, Error> {
        self.to_model().visit_draws(options, each)
    }
}
