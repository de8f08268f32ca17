"""Choose 8 of 40 assets for low risk and high return, within a budget and limits by sector."""

import numpy as np

import bnb

ASSETS, CHOSEN, SECTORS = 40, 8, 5

rng = np.random.default_rng(0)
sectors = np.arange(ASSETS) % SECTORS
market, by_sector = rng.normal(0, 0.01, (500, 1)), rng.normal(0, 0.01, (500, SECTORS))
daily = 0.0005 + market + by_sector[:, sectors] + rng.normal(0, 0.015, (500, ASSETS))
returns, covariance = 250 * daily.mean(axis=0), 250 * np.cov(daily.T)
prices = rng.uniform(20, 200, ASSETS).round(2)

# Each chosen asset gets an equal share: minimise 2 · variance − return.
problem = bnb.Problem.from_qubo(2 * covariance / CHOSEN**2 - np.diag(returns) / CHOSEN).subject_to(
    bnb.LinearConstraint(np.ones(ASSETS), CHOSEN, CHOSEN, name="count"),
    bnb.LinearConstraint(prices, upper=700, name="budget"),
    bnb.LinearConstraint(sectors == np.arange(SECTORS)[:, None], upper=2, name="sector"),
)
result = bnb.solve(problem)

shares = result.x / CHOSEN
print(f"{result.status}: assets {np.flatnonzero(result.x).tolist()} for {prices @ result.x:.2f}")
print(f"return {returns @ shares:.1%}, volatility {np.sqrt(shares @ covariance @ shares):.1%}")

greedy = returns >= np.sort(returns)[-CHOSEN]
print("the assets with the best returns would break", problem.violations(greedy))
