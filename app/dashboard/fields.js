// The inputs: their words, their help and their place in a request.
// `path` is the request's field, `owns` matches the fields whose errors it mends if those are others,
// `when` says when it applies, `read` parses what is not one number, and `span` is its range in a sweep.
// `value` is that of the opening rider, and each preset lists what it changes.

import { byName, correlations, fundMixes, number, numberOr, numberOrList, pairs, switchRates } from "./readers.js";

export const UPLOADED = "(uploaded)";
// The contents of the service's named curves, once they are known.
export const namedCurves = new Map();
const OLDEST_AGE = 120;

export const PRESETS = {
  income: { label: "Income for life", values: {} },
  level: { label: "Income, no roll-up", values: { roll_up_rate: "0", fee: "0.9", income: "5", age: "65", income_age: "" } },
  death: { label: "Income, death benefit", values: { death_benefit: "return_of_premium", fee: "1.45" } },
  filed: {
    label: "As filed, two funds",
    values: {
      fee: "1.35", income: "59.5: 4; 65: 5", roll_up_rate: "6", roll_up: "simple", death_benefit: "roll_up", fee_dates: "4", policy_fee: "35", fee_waived: "50,000",
      penalty_on: "premium", free_withdrawal: "10", step_up_on: "highest_date", roll_up_resets: "true", restart_age: "80", base_guarantee: "12: 200",
      death_age: "80", death_fee: "0.7", settles: "true", cohorts: "65: 40; 73: 50", lapse: "4; 4; 4; 4; 4; 4; 4; 25; 15",
      lapse_curve: "0.5: 100; 0.9: 47; 1.4: 20; 2: 7", lapse_interest: "4", lapse_income: "60", fund: "indices",
    },
  },
  paper: {
    label: "The paper's GMWB",
    values: { fee: "1", penalty: "10", behaviour: "optimal", age: "65", curve: "euro-2022", rate: "3", reversion: "0.1", rate_vol: "1", vol: "15", correlation: "20", account: "72,000", base: "70,000" },
  },
};

export const rider = (v) => v.product !== "paper";
const gmwb = (v) => !rider(v);
const follows = (v) => rider(v) && v.behaviour.startsWith("static");
const mortal = (v) => v.mortality !== "none";
const hullWhite = (v) => v.rates === "hull_white";
const cir = (v) => v.rates === "cir";
const jumps = (v) => v.fund === "merton";
const heston = (v) => v.fund === "heston";
const regimes = (v) => v.fund === "regime_switching";
const indices = (v) => v.fund === "indices";
const inForce = (v) => v.position === "in_force";
const rollsUp = (v) => rider(v) && parseFloat(v.roll_up_rate.replace(",", ".")) > 0;
const stepsUp = (v) => rider(v) && v.steps !== "0";
const guaranteesDeath = (v) => rider(v) && v.death_benefit !== "account";
const NO_OR_YES = { value: "", json: true, choices: [["", "No"], ["true", "Yes"]] };
const EMPTY = { value: "", optional: true };

function table(text, { name }, values) {
  if (text === UPLOADED && !values[`${name}_data`]) throw new RangeError("Load the file again under Data.");
  if (text === UPLOADED) return JSON.parse(values[`${name}_data`]);
  // Only a curve's contents can be extended, and not its name.
  if (name === "curve" && values.curve_end !== "none" && curveOf(values)?.tenors) return curveOf(values);
  if (text === "none") return undefined;
  return text === "flat" ? { type: "flat" } : { ...(name !== "improvement" && { type: "named" }), name: text };
}

function yearsSinceIssue(text, field, values) {
  const years = number(text, field);
  const age = parseFloat(values.age) + years;
  if (mortal(values) && age >= OLDEST_AGE) throw new RangeError(`The holder would be ${Math.floor(age)} today. Check this and the age at issue.`);
  return years;
}

function baseGuarantee(text, field) {
  const [first, ...others] = pairs("year", "multiple", "12: 200")(text, field);
  if (others.length) throw new RangeError("Give one anniversary, as 12: 200.");
  return first;
}

function lapseCurve(text, field) {
  const points = pairs("at", "multiplier", "1.1: 100; 1.5: 50")(text, field);
  return { moneyness: points.map(({ at }) => at), multipliers: points.map(({ multiplier }) => multiplier) };
}

export const GROUPS = {
  Contract: [
    { name: "product", label: "Product", value: "income", choices: Object.entries(PRESETS).map(([name, { label }]) => [name, label]), help: "A preset. Choosing one resets the inputs." },
    { name: "premium", path: "contract.premium", label: "Premium", value: "100,000", amount: true, help: "Paid once, in any currency." },
    { name: "term", path: "contract.term_years", when: (v) => gmwb(v) || v.lifetime === "false", label: "Term", unit: "years", value: "10", whole: true, span: [5, 20], help: "From issue to maturity." },
    { name: "income", path: "contract.withdrawal_rate", when: rider, label: "Income rate", unit: "%", value: "60: 4; 65: 5", read: numberOr(pairs("from_age", "rate", "60: 4; 65: 5")), optional: true, span: [3, 7], help: "Of the benefit base. One rate, or rates by starting age." },
    { name: "fee", path: "contract.fee", label: "Fee", unit: "%", value: "1.2", span: [0, 3], help: "For the guarantee, each year." },
    { name: "roll_up_rate", path: "contract.roll_up_rate", when: rider, label: "Roll-up", unit: "%", value: "5", span: [0, 8], help: "Added to the base each year until the income starts." },
    {
      name: "step_up", path: "contract.step_up", when: gmwb, label: "Step-up", value: "before_withdrawal", help: "Raises the benefit base to the account after good years.",
      choices: [["none", "None"], ["before_withdrawal", "Before withdrawal"], ["after_withdrawal", "After withdrawal"]],
    },
  ],
  "More terms": [
    { name: "charges", path: "contract.account_fee", when: rider, label: "Account charges", unit: "%", value: "1.3", span: [0, 3], help: "Contract and fund charges. They do not pay for the guarantee." },
    {
      name: "fee_on", path: "contract.fee_on", when: rider, label: "The fee is on", value: "base", help: "What the rider's fee is a share of.",
      choices: [["base", "The benefit base"], ["account", "The account"], ["greater", "The greater"], ["remaining_balance", "The balance"]],
    },
    {
      name: "steps", path: "contract.step_up_every_years", when: rider, label: "Step-up", value: "1", json: true, help: "Raises the benefit base to the account.",
      choices: [["0", "Never"], ["1", "Every year"], ["3", "Every 3 years"], ["5", "Every 5 years"]],
    },
    {
      name: "roll_up", path: "contract.roll_up", when: rollsUp, label: "Roll-up credit", value: "compound", help: "How the credit is worked out.",
      choices: [["compound", "Compound"], ["simple", "Simple"], ["simple_floor", "Simple, as a floor"]],
    },
    { name: "roll_up_years", path: "contract.roll_up_years", when: rollsUp, label: "Roll-up ends after", unit: "years", value: "10", whole: true, span: [0, 20], help: "From issue." },
    {
      name: "death_benefit", path: "contract.death_benefit", when: rider, label: "Death benefit", value: "account", help: "The least that a death pays.",
      choices: [["account", "The account"], ["return_of_premium", "Return of premium"], ["highest_anniversary", "Highest anniversary"], ["roll_up", "Rolled-up premium"]],
    },
    { name: "protected", path: "contract.protected_rate", when: rider, label: "Protected rate", unit: "%", ...EMPTY, help: "A lower income once the account is empty, if there is one." },
    { name: "penalty", path: "contract.penalty", label: "Penalty", unit: "%", value: "7; 6; 5; 4; 3; 2; 1; 0", read: numberOrList, span: [0, 20], help: "On a surrender or an excess withdrawal. One rate, or one for each year." },
    {
      name: "frequency", path: "contract.withdrawals_per_year", label: "Withdrawal dates", value: "1", json: true, help: "How often the holder may withdraw.",
      choices: [["1", "Yearly"], ["2", "Half-yearly"], ["4", "Quarterly"], ["12", "Monthly"]],
    },
    {
      name: "surrender", path: "contract.surrender", when: gmwb, label: "Surrender", value: "none", help: "Whether the holder may end the contract early.",
      choices: [["none", "Not offered"], ["penalised", "With the penalty"], ["account_free", "Account is free"]],
    },
    { name: "bonus", path: "contract.bonus_rate", when: gmwb, label: "Bonus", unit: "%", value: "0", span: [0, 6], help: "Of the premium, added to the base for a year without withdrawals." },
    { name: "withdrawal", path: "contract.withdrawal_rate", when: gmwb, label: "Guaranteed rate", unit: "%", ...EMPTY, span: [5, 15], help: "Of the premium, each year. Empty spreads it over the term." },
    {
      name: "step_dates", path: "contract.step_up_dates", label: "Step-up dates", value: "anniversaries", when: (v) => gmwb(v) && v.step_up !== "none" && v.frequency !== "1",
      choices: [["anniversaries", "Anniversaries"], ["every_date", "Every date"]], help: "When the base is compared with the account.",
    },
    { name: "tiers", path: "contract.fee_tiers", when: gmwb, label: "Fee tiers", unit: "%", ...EMPTY, read: pairs("from_ratio", "fee", "120: 0.5", { both: true }), help: "120: 0.5; 150: 0 charges 0.5% from an account of 120% of the premium, and nothing from 150%." },
  ],
  "Terms as filed": [
    { name: "lifetime", path: "contract.lifetime", when: rider, label: "The income lasts", value: "", json: true, choices: [["", "For life"], ["false", "For a term"]], help: "For a term, it ends when the balance is spent." },
    {
      name: "fee_dates", path: "contract.fees_per_year", when: rider, label: "Fee dates", value: "", json: true, help: "How often the rider's fee is taken.",
      choices: [["", "With withdrawals"], ["1", "Yearly"], ["2", "Half-yearly"], ["4", "Quarterly"], ["12", "Monthly"]],
    },
    { name: "fund_fee", path: "contract.fund_fee", when: rider, label: "Fund charges", unit: "%", ...EMPTY, help: "Those that are not the insurer's income." },
    { name: "policy_fee", path: "contract.policy_fee", when: rider, label: "Policy fee", amount: true, ...EMPTY, help: "An amount on each anniversary." },
    { name: "fee_waived", path: "contract.policy_fee_waived_from", when: (v) => rider(v) && v.policy_fee !== "", label: "Waived from", amount: true, ...EMPTY, help: "The account from which it is not taken." },
    { name: "penalty_on", path: "contract.penalty_on", when: rider, label: "The penalty is on", value: "", choices: [["", "The account"], ["premium", "The premium"]], help: "What the surrender charge is a share of." },
    { name: "free_withdrawal", path: "contract.free_withdrawal", when: rider, label: "Free of penalty", unit: "%", ...EMPTY, help: "The share that bears no charge." },
    { name: "step_up_on", path: "contract.step_up_on", when: stepsUp, label: "Steps up to", value: "", choices: [["", "The anniversary's"], ["highest_date", "The year's highest"]], help: "Which account the base is compared with." },
    { name: "step_up_age", path: "contract.step_up_until_age", when: stepsUp, label: "Step-ups end at", unit: "years", ...EMPTY, help: "An age." },
    { name: "rereads", path: "contract.step_up_rereads_band", when: stepsUp, label: "Step-up lifts the rate", ...NO_OR_YES, help: "To that of the holder's age band on the day." },
    { name: "roll_up_resets", path: "contract.roll_up_resets", when: (v) => rollsUp(v) && v.roll_up === "simple", label: "Step-up lifts the credit", ...NO_OR_YES, help: "Whether it also raises what the roll-up is on." },
    { name: "restart_age", path: "contract.roll_up_restarts_until_age", when: (v) => rollsUp(v) && stepsUp(v), label: "Roll-up restarts until", unit: "years", ...EMPTY, help: "Up to this age, a step-up starts the roll-up afresh." },
    { name: "resumes", path: "contract.roll_up_resumes", when: rollsUp, label: "Roll-up resumes", ...NO_OR_YES, help: "In a year without withdrawals, after the income has begun." },
    { name: "base_guarantee", path: "contract.base_guarantee", when: rider, label: "Base guarantee", unit: "%", read: baseGuarantee, ...EMPTY, help: "12: 200 lifts the base to 200% of the premium after 12 years of waiting." },
    { name: "events", path: "contract.anniversary_events", when: rider, label: "Anniversary events", value: "", choices: [["", "Before withdrawal"], ["after_withdrawal", "After withdrawal"]], help: "When the roll-up and the step-up come." },
    { name: "death_roll_up", path: "contract.death_roll_up_rate", when: (v) => rider(v) && v.death_benefit === "roll_up", label: "Death benefit roll-up", unit: "%", value: "4", help: "Its growth on each anniversary." },
    { name: "death_age", path: "contract.death_benefit_until_age", when: (v) => guaranteesDeath(v) && v.death_benefit !== "return_of_premium", label: "It grows until", unit: "years", ...EMPTY, help: "An age." },
    { name: "death_fee", path: "contract.death_benefit_fee", when: guaranteesDeath, label: "Death benefit fee", unit: "%", ...EMPTY, help: "Of the death benefit base, each year." },
    { name: "reduction", path: "contract.death_benefit_reduction", when: guaranteesDeath, label: "Withdrawals lower it", value: "", choices: [["", "In proportion"], ["dollar", "By their amount"]], help: "How the death benefit falls." },
    { name: "settles", path: "contract.settles_when_empty", when: rider, label: "Settles when empty", ...NO_OR_YES, help: "An empty account starts the full income, and ends all else." },
  ],
  Holder: [
    { name: "age", path: "policyholder.issue_age", label: "Age at issue", unit: "years", value: "60", whole: true, span: [50, 85], when: mortal, help: "Not the age today." },
    {
      name: "behaviour", path: "policyholder.behaviour", label: "Behaviour", value: "static", help: "Static takes the guaranteed amount. Optimal makes the value largest.",
      choices: [["static", "Static"], ["static_with_surrender", "Static, may surrender"], ["optimal", "Optimal"], ["worst_case", "Insurer's worst case", rider], ["threshold", "Threshold", gmwb]],
    },
    { name: "gain", path: "policyholder.minimum_gain", label: "Minimum gain", unit: "%", value: "1", span: [0, 5], when: (v) => v.behaviour === "threshold", help: "Of the premium. For less, the holder stays static." },
    { name: "income_age", path: "policyholder.income_start_age", when: (v) => follows(v) && !v.cohorts, label: "Income starts at", unit: "years", value: "66", optional: true, whole: true, span: [61, 75], help: "An age. Empty starts it as soon as allowed." },
    {
      name: "mortality", path: "policyholder.mortality", label: "Mortality", value: "standard-ultimate", named: "mortality", read: table, help: "Load your own table under Data.",
      choices: [["none", "Nobody dies"], ["standard-ultimate", "Standard Ultimate"]],
    },
  ],
  "More on the holder": [
    { name: "lapse", path: "policyholder.lapse.rates", when: rider, label: "Lapses", unit: "%", value: "3", read: numberOrList, span: [0, 10], help: "A year. One rate, or one for each year." },
    { name: "lapse_curve", path: "policyholder.lapse", owns: /lapse\.(moneyness|multipliers)(\.|$)/, when: rider, label: "Lapses by moneyness", unit: "%", wide: true, read: lapseCurve, ...EMPTY, help: "1.1: 100; 1.5: 50 halves them once the base is 1.5 times the account." },
    { name: "lapse_interest", path: "policyholder.lapse.moneyness_interest", when: (v) => rider(v) && v.lapse_curve !== "", label: "Moneyness interest", unit: "%", ...EMPTY, help: "With it, the income's present value takes the place of the base." },
    { name: "lapse_income", path: "policyholder.lapse.income_multiplier", when: rider, label: "Lapses on income", unit: "%", ...EMPTY, help: "Of the usual lapses, once the income has begun." },
    { name: "cohorts", path: "policyholder.income_start", when: follows, label: "Income cohorts", unit: "%", read: pairs("age", "share", "65: 40; 73: 50"), ...EMPTY, help: "65: 40; 73: 50 starts 40% at 65 and 50% at 73. The rest never start." },
    { name: "second_age", path: "policyholder.joint.issue_age", when: (v) => rider(v) && mortal(v), label: "Second life's age", unit: "years", ...EMPTY, help: "At issue, for a joint income. The table is the same." },
    { name: "utilisation", path: "policyholder.utilisation", when: follows, label: "Utilisation", unit: "%", value: "100", span: [50, 100], help: "The share of the income that is taken." },
    { name: "multiplier", path: "policyholder.mortality.multiplier", when: mortal, label: "Mortality multiplier", unit: "%", value: "100", span: [60, 140], help: "Of the table's death probabilities." },
    { name: "improvement", path: "policyholder.mortality.improvement", when: mortal, label: "Improvement scale", value: "none", named: "improvement", read: table, choices: [["none", "None"]], help: "Load one under Data. It needs the valuation date." },
    { name: "base_year", path: "policyholder.mortality.improvement.base_year", when: (v) => mortal(v) && v.improvement !== "none", label: "The table's year", value: "", help: "The calendar year of the mortality table. Later years are improved." },
    { name: "today", path: "valuation_date", label: "Valuation date", date: true, ...EMPTY, help: "For an improvement scale, and for a book with dates." },
    {
      name: "table_end", path: "policyholder.mortality.extrapolation", when: mortal, label: "Past the table's end", value: "none", help: "National tables end near 100, and a lifetime income does not.",
      choices: [["none", "Refuse"], ["gompertz", "Follow its trend"]],
    },
    { name: "mortality_risk", path: "policyholder.mortality_risk.volatility", when: mortal, label: "Mortality risk", unit: "%", ...EMPTY, help: "The yearly volatility of the force of mortality." },
  ],
  Market: [
    {
      name: "curve", path: "market.curve", label: "Curve", value: "flat", named: "curves", read: table, when: hullWhite, help: "Today's zero rates. Load your own under Data.",
      choices: [["euro-2015", "Euro, 2015"], ["euro-2021", "Euro, 2021"], ["euro-2022", "Euro, 2022"], ["flat", "Flat"]],
    },
    { name: "rate", path: "market.curve.rate", label: "Flat rate", unit: "%", value: "4.5", span: [0, 6], when: (v) => hullWhite(v) && v.curve === "flat", help: "Continuously compounded." },
    {
      name: "curve_end", path: "market.curve.extrapolation", owns: /^market\.curve\.(tenors|extrapolation)$/, when: (v) => hullWhite(v) && Boolean(curveOf(v)?.tenors), label: "Past the curve's end", value: "none", help: "For a contract that outlasts the last tenor.",
      choices: [["none", "Refuse"], ["flat_forward", "Flat forward rate"]],
    },
    {
      name: "fund", path: "market.fund.model", label: "Fund model", value: "black_scholes", read: (text) => (text === "indices" ? undefined : text), help: "The others add crashes, random volatility, calm and wild spells, or funds.",
      choices: [["black_scholes", "Black-Scholes"], ["merton", "Merton jumps"], ["heston", "Heston"], ["regime_switching", "Two regimes"], ["indices", "Several indices"]],
    },
    { name: "vol", path: "market.fund.volatility", when: (v) => !heston(v) && !regimes(v) && !indices(v), label: "Fund volatility", unit: "%", value: "12", span: [5, 30], help: "A year, without jumps." },
    { name: "jumps", path: "market.fund.jump_intensity", label: "Jumps", unit: "/ yr", value: "0.5", span: [0, 1], when: jumps, help: "How many are expected." },
    { name: "jump_mean", path: "market.fund.jump_mean", label: "Mean jump", unit: "%", value: "-18", span: [-30, 0], when: jumps, help: "As a log return." },
    { name: "jump_vol", path: "market.fund.jump_volatility", label: "Jump volatility", unit: "%", value: "11", span: [0, 25], when: jumps, help: "The spread of a jump's size." },
    { name: "v0", path: "market.fund.initial_variance", when: heston, label: "Variance today", value: "0.0144", span: [0.005, 0.06], help: "0.0144 is a volatility of 12%." },
    { name: "theta", path: "market.fund.long_run_variance", when: heston, label: "Long-run variance", value: "0.0144", span: [0.005, 0.06], help: "Where the variance returns to." },
    { name: "kappa", path: "market.fund.mean_reversion", when: heston, label: "Variance reversion", unit: "/ yr", value: "1.5", span: [0.5, 4], help: "How fast it returns." },
    { name: "xi", path: "market.fund.variance_volatility", when: heston, label: "Volatility of variance", value: "0.3", span: [0, 0.8], help: "Heston's ξ." },
    { name: "skew", path: "market.fund.variance_correlation", when: heston, label: "Variance correlation", unit: "%", value: "-70", span: [-90, 0], help: "Between the fund and its variance." },
    { name: "vols", path: "market.fund.volatilities", when: regimes, label: "Regime volatilities", unit: "%", value: "10; 22", read: numberOrList, help: "Today's regime, then the other." },
    { name: "switches", path: "market.regimes.switch_rates", when: regimes, label: "Switching rates", unit: "/ yr", value: "0.1; 0.4", read: switchRates, help: "Out of today's regime, then out of the other." },
  ],
  Funds: [
    { name: "indices", path: "market.indices", when: indices, label: "Index volatilities", unit: "%", wide: true, value: "large: 16; small: 22; bonds: 5", read: byName("large: 16; bonds: 5", (volatility) => ({ volatility })), help: "Each index by a name of your own. The index cash is always there." },
    { name: "index_links", path: "market.index_correlations", when: indices, label: "Their correlations", unit: "%", wide: true, value: "78; 15; 10", optional: true, read: correlations, help: "The first with each later one, then the second, and so on." },
    {
      name: "index_rates", path: "market.indices", owns: /^market\.indices\..*rate_correlation$/, when: indices, label: "Correlations with the rate", unit: "%", wide: true, value: "large: 10; bonds: -70", optional: true,
      read: byName("bonds: -70", (rate_correlation) => ({ rate_correlation })), help: "An index that is left out has none.",
    },
    { name: "funds", path: "funds", when: indices, label: "Funds", unit: "%", wide: true, value: "growth: large 70 + small 30; income: bonds 90 + cash 10", optional: true, read: fundMixes, help: "Each is a mix of indices." },
    { name: "fund_fees", path: "funds", owns: /^funds\..*fee$/, when: indices, label: "The funds' fees", unit: "%", wide: true, value: "growth: 0.9; income: 0.4", optional: true, read: byName("growth: 0.9", (fee) => ({ fee })), help: "A year." },
    { name: "allocation", path: "contract.allocation", when: indices, label: "Allocation", unit: "%", wide: true, value: "growth: 60; income: 40", read: byName("growth: 60; income: 40"), help: "Today's shares of the account, by fund or index." },
    { name: "rebalanced", path: "contract.rebalanced", when: indices, label: "Rebalanced", ...NO_OR_YES, help: "Otherwise the shares drift, and only a static holder can be valued." },
  ],
  "More on the market": [
    { name: "rates", path: "market.rates.model", label: "Rate model", value: "hull_white", choices: [["hull_white", "Hull-White"], ["cir", "Cox-Ingersoll-Ross"]], help: "Hull-White fits the curve exactly, and allows negative rates." },
    { name: "initial", path: "market.rates.initial_rate", label: "Short rate today", unit: "%", value: "2", span: [0, 6], when: cir, help: "Where the rate starts." },
    { name: "level", path: "market.rates.long_run_rate", label: "Long-run rate", unit: "%", value: "4", span: [1, 6], when: cir, help: "Where the rate returns to." },
    { name: "reversion", path: "market.rates.mean_reversion", label: "Mean reversion", unit: "/ yr", value: "0.05", span: [0, 0.5], help: "How fast a shock to rates fades." },
    { name: "rate_vol", path: "market.rates.volatility", label: "Rate volatility", unit: "%", value: "0.8", span: [0, 3], when: hullWhite, help: "Percentage points a year." },
    { name: "cir_vol", path: "market.rates.volatility", label: "Rate volatility", unit: "%", value: "10", span: [0, 20], when: cir, help: "Multiplied by the square root of the rate." },
    { name: "dividends", path: "market.fund.dividend_yield", when: (v) => !indices(v), label: "Dividend yield", unit: "%", value: "0", span: [0, 3], help: "Leaves the account. 0 if dividends are reinvested." },
    { name: "correlation", path: "market.correlation", when: (v) => !indices(v), label: "Correlation", unit: "%", value: "0", span: [-80, 80], help: "Between the fund and the short rate." },
  ],
  "In force": [
    { name: "position", label: "The contract is", value: "new", choices: [["new", "New"], ["in_force", "In force"]], help: "A contract in force is valued from today's accounts." },
    { name: "elapsed", path: "state.years_elapsed", label: "Since issue", unit: "years", value: "3.25", read: yearsSinceIssue, span: [0, 8], when: inForce, help: "On a date, after that date's withdrawal." },
    { name: "account", path: "state.account_value", label: "Account value", value: "92,000", amount: true, span: [0, 150000], when: inForce, help: "The investment account today." },
    { name: "base", path: "state.benefit_base", label: "Benefit base", value: "115,000", amount: true, span: [0, 100000], when: inForce, help: "What the guarantee is worked out on." },
    { name: "locked", path: "state.locked_rate", when: (v) => rider(v) && inForce(v), label: "Locked rate", unit: "%", ...EMPTY, help: "The income rate, once the income has begun." },
    { name: "roll_up_base", path: "state.roll_up_base", when: (v) => inForce(v) && rollsUp(v) && v.roll_up !== "compound", label: "Roll-up base", value: "100,000", amount: true, help: "What a simple credit is on." },
    { name: "death_base", path: "state.death_benefit_base", when: (v) => inForce(v) && guaranteesDeath(v), label: "Death benefit base", value: "100,000", amount: true, help: "The least that a death pays today." },
    { name: "balance", path: "state.remaining_balance", when: (v) => rider(v) && inForce(v) && (v.fee_on === "remaining_balance" || v.lifetime === "false"), label: "Remaining balance", value: "100,000", amount: true, help: "The base less the withdrawals so far." },
    { name: "highest", path: "state.highest_account", when: (v) => inForce(v) && stepsUp(v) && v.step_up_on !== "", label: "The year's highest", amount: true, ...EMPTY, help: "The highest account so far in this contract year." },
    { name: "roll_up_ends", path: "state.roll_up_ends", when: (v) => inForce(v) && rollsUp(v) && v.restart_age !== "", label: "Roll-up now ends after", unit: "years", ...EMPTY, help: "From issue, if a step-up has restarted it." },
  ],
  Accuracy: [
    {
      name: "accuracy", path: "numerics.accuracy", label: "Accuracy", value: "standard", help: "The error allowed per 100 of the policy.",
      choices: [["fast", "Fast (0.05)"], ["standard", "Standard (0.01)"], ["high", "High (0.002)"]],
    },
  ],
};

export const FIELDS = Object.values(GROUPS).flat();

export const applies = (field, values) => !field.when || field.when(values);

export const presetValues = (product) => ({ ...Object.fromEntries(FIELDS.map(({ name, value }) => [name, value])), ...PRESETS[product].values, product });

export function curveOf(values) {
  try {
    return values.curve === UPLOADED ? JSON.parse(values.curve_data) : namedCurves.get(values.curve);
  } catch {
    return undefined;
  }
}
