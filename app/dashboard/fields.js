// The inputs: their words, their help and their place in a request.
// `path` is the request's field, `when` says when it applies, and `span` is its range in a sweep.

const hullWhite = (v) => v.rates === "hull_white";
const cir = (v) => v.rates === "cir";
const jumps = (v) => v.fund === "merton";
const inForce = (v) => v.position === "in_force";

export const GROUPS = {
  Contract: [
    { name: "premium", path: "contract.premium", label: "Premium", value: "100,000", amount: true, help: "Paid once, in any currency. It can all be withdrawn again." },
    { name: "term", path: "contract.term_years", label: "Term", unit: "years", value: "10", whole: true, span: [5, 20], help: "From issue to maturity." },
    { name: "fee", path: "contract.fee", label: "Fee", unit: "%", value: "1", span: [0, 3], help: "Taken from the account each year." },
    { name: "penalty", path: "contract.penalty", label: "Penalty", unit: "%", value: "10", list: true, span: [0, 20], help: "On excess withdrawals. Or by year: 8; 6; 4." },
    {
      name: "step_up", path: "contract.step_up", label: "Step-up", value: "before_withdrawal", help: "Raises the benefit base to the account after good years.",
      choices: [["none", "None"], ["before_withdrawal", "Before withdrawal"], ["after_withdrawal", "After withdrawal"]],
    },
    {
      name: "surrender", path: "contract.surrender", label: "Surrender", value: "none", help: "Whether the holder may end the contract early.",
      choices: [["none", "Not offered"], ["penalised", "With the penalty"], ["account_free", "Account is free"]],
    },
    { name: "bonus", path: "contract.bonus_rate", label: "Bonus", unit: "%", value: "0", span: [0, 6], help: "Of the premium, added to the base for a year without withdrawals." },
  ],
  "Withdrawals and fee tiers": [
    {
      name: "frequency", path: "contract.withdrawals_per_year", label: "Withdrawal dates", value: "1", numeric: true, help: "How often the holder may withdraw.",
      choices: [["1", "Yearly"], ["2", "Half-yearly"], ["4", "Quarterly"], ["12", "Monthly"]],
    },
    { name: "withdrawal", path: "contract.withdrawal_rate", label: "Guaranteed rate", unit: "%", value: "", optional: true, span: [5, 15], help: "Of the premium, each year. Empty spreads it over the term." },
    {
      name: "step_dates", path: "contract.step_up_dates", label: "Step-up dates", value: "anniversaries", when: (v) => v.step_up !== "none" && v.frequency !== "1",
      choices: [["anniversaries", "Anniversaries"], ["every_date", "Every date"]], help: "When the base is compared with the account.",
    },
    { name: "tiers", path: "contract.fee_tiers", label: "Fee tiers", unit: "%", value: "", optional: true, tiers: true, help: "120: 0.5; 150: 0 charges 0.5% from an account of 120% of the premium, and nothing from 150%." },
  ],
  Holder: [
    {
      name: "behaviour", path: "policyholder.behaviour", label: "Behaviour", value: "optimal", help: "Optimal is the insurer's worst case. Static takes the guaranteed amount.",
      choices: [["optimal", "Optimal"], ["static", "Static"], ["static_with_surrender", "Static, may surrender"], ["threshold", "Threshold"]],
    },
    { name: "gain", path: "policyholder.minimum_gain", label: "Minimum gain", unit: "%", value: "1", span: [0, 5], when: (v) => v.behaviour === "threshold", help: "Of the premium. For less, the holder stays static." },
    {
      name: "mortality", path: "policyholder.mortality", label: "Mortality", value: "standard-ultimate", named: "mortality", help: "Load your own table under Data.",
      choices: [["none", "Nobody dies"], ["standard-ultimate", "Standard Ultimate"]],
    },
    { name: "age", path: "policyholder.issue_age", label: "Age at issue", unit: "years", value: "65", whole: true, span: [50, 85], when: (v) => v.mortality !== "none", help: "Not the age today." },
  ],
  Market: [
    { name: "rates", path: "market.rates.model", label: "Rate model", value: "hull_white", choices: [["hull_white", "Hull-White"], ["cir", "Cox-Ingersoll-Ross"]], help: "Hull-White fits the curve exactly, and allows negative rates." },
    {
      name: "curve", path: "market.curve", label: "Curve", value: "euro-2022", named: "curves", when: hullWhite, help: "Today's zero rates. Load your own under Data.",
      choices: [["euro-2015", "Euro, 2015"], ["euro-2021", "Euro, 2021"], ["euro-2022", "Euro, 2022"], ["flat", "Flat"]],
    },
    { name: "rate", path: "market.curve.rate", label: "Flat rate", unit: "%", value: "3", span: [0, 6], when: (v) => hullWhite(v) && v.curve === "flat", help: "Continuously compounded." },
    { name: "initial", path: "market.rates.initial_rate", label: "Short rate today", unit: "%", value: "2", span: [0, 6], when: cir, help: "Where the rate starts." },
    { name: "level", path: "market.rates.long_run_rate", label: "Long-run rate", unit: "%", value: "4", span: [1, 6], when: cir, help: "Where the rate returns to." },
    { name: "reversion", path: "market.rates.mean_reversion", label: "Mean reversion", unit: "/ yr", value: "0.1", span: [0, 0.5], help: "How fast a shock to rates fades." },
    { name: "rate_vol", path: "market.rates.volatility", label: "Rate volatility", unit: "%", value: "1", span: [0, 3], when: hullWhite, help: "Percentage points a year." },
    { name: "cir_vol", path: "market.rates.volatility", label: "Rate volatility", unit: "%", value: "10", span: [0, 20], when: cir, help: "Multiplied by the square root of the rate." },
    { name: "fund", path: "market.fund.model", label: "Fund model", value: "black_scholes", choices: [["black_scholes", "Black-Scholes"], ["merton", "Merton jumps"]], help: "Jumps add sudden crashes." },
    { name: "vol", path: "market.fund.volatility", label: "Fund volatility", unit: "%", value: "15", span: [5, 30], help: "A year, without jumps." },
    { name: "jumps", path: "market.fund.jump_intensity", label: "Jumps", unit: "/ yr", value: "0.5", span: [0, 1], when: jumps, help: "How many are expected." },
    { name: "jump_mean", path: "market.fund.jump_mean", label: "Mean jump", unit: "%", value: "-18", span: [-30, 0], when: jumps, help: "As a log return." },
    { name: "jump_vol", path: "market.fund.jump_volatility", label: "Jump volatility", unit: "%", value: "11", span: [0, 25], when: jumps, help: "The spread of a jump's size." },
    { name: "dividends", path: "market.fund.dividend_yield", label: "Dividend yield", unit: "%", value: "0", span: [0, 3], help: "Leaves the account. 0 if dividends are reinvested." },
    { name: "correlation", path: "market.correlation", label: "Correlation", unit: "%", value: "20", span: [-80, 80], help: "Between the fund and the short rate." },
  ],
  "In force": [
    { name: "position", label: "The contract is", value: "new", choices: [["new", "New"], ["in_force", "In force"]], help: "A contract in force is valued from today's accounts." },
    { name: "elapsed", path: "state.years_elapsed", label: "Since issue", unit: "years", value: "3.25", span: [0, 8], when: inForce, help: "On a date, after that date's withdrawal." },
    { name: "account", path: "state.account_value", label: "Account value", value: "72,000", amount: true, span: [0, 150000], when: inForce, help: "The investment account today." },
    { name: "base", path: "state.benefit_base", label: "Benefit base", value: "70,000", amount: true, span: [0, 100000], when: inForce, help: "What may still be withdrawn under the guarantee." },
  ],
  Accuracy: [
    {
      name: "accuracy", path: "numerics.accuracy", label: "Accuracy", value: "standard", help: "The error allowed per 100 of premium.",
      choices: [["fast", "Fast (0.05)"], ["standard", "Standard (0.01)"], ["high", "High (0.002)"]],
    },
  ],
};

export const FIELDS = Object.values(GROUPS).flat();

export const applies = (field, values) => !field.when || field.when(values);
