"""How good `Study.decide`'s choices are, and whether its errors and probabilities hold."""

import functools
import json

import decision_problems as problems
import numpy as np
from common import options, rows, save

import bayesuq as bq

#: The true mean gap between calls and length of a call, in seconds, and the observations of each.
CALLS = {"gap": 30.0, "service": 180.0}, 100
#: The true mean repair time, its observations, and the share of repairs that may overrun.
REPAIR, REPAIRS, OVERRUNS = 2.0, 15, 0.1


def honesty(choice, true_cost):
    """Whether the stated error holds."""
    z = (choice.expected_cost - true_cost) / choice.standard_error
    return {"within two errors": abs(z) <= 2, "error over stated error": z, "its square": z**2}


def shop(runs, seed, surcharge=0.0):
    """The number of tills, beside a cliff, for one data set."""
    inputs = {**problems.shop_inputs(), "tills": bq.Decision(1, 6, integer=True)}

    def day(x, rng):
        return problems.shop(x, rng) + surcharge * x["tills"].mean

    def truth(tills):
        return problems.shop_truth(tills) + surcharge * tills

    choice = bq.Study(inputs, rng=seed).run(day, runs).decide()
    best, tills = min((2, 3, 4), key=truth), choice.best["tills"]
    return honesty(choice, truth(tills)) | {
        "best chosen": tills == best,
        "called doubtful": not choice.settled,
        "wrong, and not called doubtful": best not in choice.table()["tills"].tolist(),
    }


def close_shop(runs, seed):
    """The same with dearer tills, so that two and three are within 1% of each other."""
    return shop(runs, seed, surcharge=0.08)


def inventory(runs, seed):
    """Both levels of an (s, S) policy, for a fresh data set."""
    inputs = {
        "demand": bq.Exponential(np.random.default_rng([1, seed]).exponential(10, 40)),
        "s": bq.Decision(0, 60, integer=True),
        "S": bq.Decision(10, 100, integer=True, above="s"),
    }
    choice = bq.Study(inputs, rng=seed).run(problems.inventory, runs).decide()
    cost, policy = problems.inventory_truth(inputs), tuple(choice.best.values())
    excess = cost(*policy) / problems.descend(cost, policy) - 1
    return honesty(choice, cost(*policy)) | {"excess cost": excess, "within 1%": excess <= 0.01}


def limited(study, limit, holds):
    """Whether a limit truly holds at the choice, at two probabilities, and at the plug-in one."""
    found = {}
    for probability in (0.9, 0.95):
        choice = study.decide(limits={limit: probability})
        found[f"holds, stated at {probability:.0%}"] = holds(choice.quantity)
    return found | {"holds at the plug-in choice": holds(choice.plug_in_quantity)}


def reserve(runs, seed):
    """The shortest slot that few repairs overrun: continuous, so the limit binds exactly."""
    repairs = np.random.default_rng([2, seed]).exponential(REPAIR, REPAIRS)
    inputs = {"repair": bq.Exponential(repairs), "slot": bq.Decision(1, 16)}
    limit = f"overruns <= {OVERRUNS}"
    study = bq.Study(inputs, rng=seed).run(problems.reserve, runs, limits=limit)
    return limited(study, limit, lambda slot: np.exp(-slot / REPAIR) <= OVERRUNS)


def call_centre(runs, seed):
    """The least staff that answers 90% of calls in time, for a fresh data set."""
    rng, (means, observations) = np.random.default_rng([3, seed]), CALLS
    inputs = {name: bq.Exponential(rng.exponential(m, observations)) for name, m in means.items()}
    inputs["staff"], limit = bq.Decision(5, 20, integer=True), "in_time >= 0.9"
    study = bq.Study(inputs, rng=seed).run(problems.call_centre, runs, limits=limit)
    return limited(study, limit, lambda n: problems.answered_in_time(int(n), **means) >= 0.9)


def random(runs, seed):
    """Two to four variables, and in every other problem a limit at 90%."""
    problem = problems.RandomProblem(seed)
    choice = (
        bq.Study(problem.inputs, rng=seed)
        .run(
            problem.simulate,
            runs,
            goal="min" if problem.sign > 0 else "max",
            limits={f"service >= {problem.bound}": 0.9} if problem.limited else {},
        )
        .decide()
    )
    option = np.array(list(choice.best.values()))
    excess = problem.expected(option) / problem.least(0.9) - 1
    found = honesty(choice, problem.sign * problem.expected(option))
    found |= {"excess cost": excess, "within 1%": excess <= 0.01}
    if problem.limited:
        stated = choice.limits["probability"].iloc[0]
        found |= {"stated probability": stated, "exact probability": problem.probability(option)}
    return found


#: Each cell's problem, runs and repetitions.
CELLS = (
    (shop, 300, 20),
    (shop, 1000, 30),
    (shop, 10_000, 12),
    (close_shop, 500, 24),
    (inventory, 2000, 20),
    (reserve, 500, 120),
    (call_centre, 500, 30),
    (random, 2000, 18),
)


def records(args, path, measure, seeds):
    """A record for each seed, from the cache where it has one."""
    lines = path.read_text().splitlines() if path.exists() and not args.quick else []
    known = dict(json.loads(line) for line in lines if line.endswith("]"))
    for seed in seeds:
        if seed not in known:
            known[seed] = {name: float(value) for name, value in measure(seed).items()}
            if not args.quick:
                path.parent.mkdir(parents=True, exist_ok=True)
                with path.open("a") as cache:
                    cache.write("\n" + json.dumps([seed, known[seed]]))
    return [known[seed] for seed in seeds]


if __name__ == "__main__":
    names = list(dict.fromkeys(problem.__name__ for problem, _, _ in CELLS))
    # The method was developed on seeds below 100.
    args, table = options(__doc__, problems=names, first_seed=[500]), []
    for problem, runs, repetitions in CELLS:
        if (name := problem.__name__) in args.problems:
            count = 1 if args.quick else min(repetitions, args.repetitions or repetitions)
            seeds = range(args.first_seed[0], args.first_seed[0] + count)
            path, measure = args.cache / f"{name}-{runs}.jsonl", functools.partial(problem, runs)
            found = records(args, path, measure, seeds)
            keys = dict.fromkeys(key for record in found for key in record)
            measures = {key: [record.get(key, np.nan) for record in found] for key in keys}
            table += rows({"problem": name, "runs": runs}, "default", measures)
    save(args, "decisions", table)
