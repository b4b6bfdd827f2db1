# %% [markdown]
# (audit)=
# # Can this p-value be trusted?
#
# This book has offered some fifty tests, and many of them give two p-values. Now and then
# the two disagree. In {ref}`kronecker`, nine patients gave 0.002 by one route and 0.2 by
# another. At most one of those can be right. So which p-values keep their promise of 5%
# false alarms, in studies as small as ours? And what does it take to break the ones that
# do? We put every test in the package through the same trial, and show all the results.
#
# :::{admonition} In this chapter
# :class: tip
# - Read off the true level of any test in the book, and see which of its p-values to trust.
# - Tell an error that more subjects cure from one that they do not.
# - Learn which broken assumption each kind of test cannot survive, and why.
#
# You need: {ref}`simulations`. The tests come from all the chapters before it.
# :::

# %%
import numpy as np
import pandas as pd
from scipy import stats

import mvrm_core as mvrm
from mvrm_core import explorers, plots, published

# %% tags=["hide-input"] caption="Four ways in which data can break an assumption. Each panel shows two measurements on 300 subjects. The ring would hold 95% of them if the assumptions were right." alt="Four scatter plots, each with the same circle. With spread, a third of the points scatter far outside it. With pattern, the cloud is a tilted ellipse. With skew, it has a sharp corner and a long tail. With tails, most points huddle in the middle and a few lie far out."
rng = np.random.default_rng(1)
normal = rng.standard_normal((300, 2))
noisy = np.arange(300) < 100
clouds = {
    "Spread": normal * np.where(noisy, 3, 1)[:, None] * np.sqrt(3 / 11),
    "Pattern": normal @ np.linalg.cholesky([[1, 0.85], [0.85, 1]]).T,
    "Skew": rng.standard_exponential((300, 2)) - 1,
    "Tails": normal * np.sqrt(3 / rng.chisquare(5, (300, 1))),
}
ring = np.sqrt(stats.chi2.isf(0.05, 2)) * np.exp(1j * np.linspace(0, 2 * np.pi, 100))
figure, panels = plots.canvas(2, 2, height=4.4, sharex=True, sharey=True)
for axes, (name, cloud) in zip(panels.flat, clouds.items(), strict=True):
    apart = noisy & (name == "Spread")
    axes.plot(*cloud[~apart].T, "o", ms=2.5)
    axes.plot(*cloud[apart].T, "s", ms=2.5)
    axes.plot(ring.real, ring.imag, color="black", linewidth=1)
    axes.set(title=name, xlim=(-7, 7), ylim=(-5, 5), aspect=1, xticks=[], yticks=[])
figure

# %% [markdown]
# ## The rules
#
# Each test meets four cases, and its hypothesis is true in all of them. Two cases have
# the design of an example in the book, and two have five times as many subjects. In one
# of each pair, all the test's assumptions hold, with variances taken from the example. In
# the other we break one assumption, the one that we judge to matter most for that test.
# There are four ways to do it.
#
# - **Spread.** One group has three times the standard deviation of the others. It is also
#   the smallest, because we move a third of its subjects to another group.
# - **Pattern.** The test assumes a pattern of covariance, such as sphericity or AR(1).
#   The data have the unstructured covariance estimated from the example.
# - **Skew.** The errors are built from exponential variables.
# - **Tails.** The subjects come from a $t$ distribution on 5 degrees of freedom.
#
# A p-value passes if its true level is between 3.5% and 6.5%. We ask that of it only in
# the first case: the book's sample size, with the assumptions true. The other three cases
# tell us where the danger lies.
#
# Each p-value also has a role. Most tests have one that we **lead** with, and tell you to
# trust. A second may be **kept**, because a source or other software prints it. A few are
# conservative by construction, and only promise to stay under 5%.
#
# ## One case by hand
#
# Take Hotelling's test for the two diet plans, with 24 subjects and three weighings. With
# the spread broken, 7 noisy subjects face 17 quiet ones. The test is unchanged by linear
# transformations of the weighings, so we may as well make them independent.

# %%
first = 3 * rng.standard_normal((4000, 7, 3))
second = rng.standard_normal((4000, 17, 3))
residuals = np.hstack([Y - Y.mean(axis=1, keepdims=True) for Y in (first, second)])
S = residuals.mT @ residuals / 22
d = (first.mean(axis=1) - second.mean(axis=1))[..., None]
T2 = (d.mT @ np.linalg.solve(S, d)).ravel() / (1 / 7 + 1 / 17)
by_hand = np.mean(stats.f.sf(T2 * 20 / (22 * 3), 3, 20) <= 0.05)
print(f"{by_hand:.0%} false alarms")

# %% [markdown]
# The function `audit` does this for all four cases. Its studies are not ours, so the two
# answers agree only within their Monte Carlo errors.

# %%
cases = mvrm.audit("T², two samples", rng=1).table.droplevel(["test", "column"])
rate, error = cases.loc[("broken", "book"), ["rate", "mc_error"]]
assert abs(by_hand - rate) < 3 * np.sqrt(2) * error
cases[["subjects", "rate", "mc_error"]].round(3)

# %% [markdown]
# ## Every test
#
# With no test named, `audit` runs them all. It passes each simulated study through the
# same code that analysed the real ones. Cheap tests get up to 16,000 studies in the first
# case. Tests that must fit a model or integrate get far fewer, and their bars in the
# picture are wider. The other three cases get a quarter as many.

# %%
audit = mvrm.audit(rng=1, progress=False)

# %% tags=["hide-input"] label="fig-audit-levels" caption="The true level of every p-value in the package, at a nominal 5%, on a logarithmic scale. The grey band runs from 3.5% to 6.5%, and the bars reach two Monte Carlo errors each way. On the left the blue marks line up. On the right, where the assumption named at the edge is broken, few marks are left in the band." alt="A tall chart with a line for each test and two panels. When assumptions hold, the p-values to trust lie in a narrow band around 5%, while those kept for comparison scatter up to 60%. When an assumption is broken, most p-values of both kinds lie between 8% and 50%."
plots.true_levels(audit)

# %% [markdown]
# The fold below holds the numbers behind the picture, in per cent, each with its Monte Carlo error.
# The second label is the column of the result that holds the p-value. For `fit` it is the
# choice of degrees of freedom.

# %% tags=["hide-cell"]
table = audit.table
cells = (100 * table["rate"]).map("{:.1f}\u00a0±\u00a0".format) + (
    100 * table["mc_error"]
).map("{:.1f}".format)
numbers = cells.unstack(["assumptions", "size"], sort=False)
pd.set_option("display.max_rows", None, "display.width", 120)
numbers.rename_axis(index=[None, None], columns=[None, None])

# %% [markdown]
# ## When the assumptions hold
#
# Start with the solid blue marks on the left. They are the p-values that we lead with, at
# the book's sample sizes. The next cell is the audit's verdict on them, and the book
# cannot be built if it fails.

# %%
first_case = audit.table.xs(("hold", "book"), level=["assumptions", "size"])
lead = first_case[first_case["role"] == "lead"]
assert lead["rate"].between(0.035, 0.065).all()
print(f"All {len(lead)} estimates are in the band. The farthest from 5%:")
farthest = (lead["rate"] - 0.05).abs().nlargest(3).index
lead.loc[farthest, ["rate", "mc_error", "replications"]].round(3)

# %% [markdown]
# Each of these three is within two Monte Carlo errors of the edge, so another seed could put it
# outside (Exercise 5). To settle such a case, name the test and give `audit` more
# `replications`. No study failed to give an answer.
#
# The orange squares are another story. These are the worst of them, beside the p-value
# that replaces each.

# %% tags=["hide-input"]
by_role = first_case.groupby(["test", "role"], sort=False)["rate"].max().unstack()
worst = by_role[["kept", "lead"]].dropna().query("kept > 0.1")
worst = 100 * worst.sort_values("kept", ascending=False)
worst.round().astype(int).rename_axis(index=None, columns="% rejected")

# %% [markdown]
# The chi-square test of separability rejects 55% of true hypotheses with nine subjects.
# That settles our opening question: its 0.002 was no evidence at all. The generalized $F$
# test rejects about 11% with eight groups of five, although with four groups it does
# well. Its multivariate versions reject more than half the time.
#
# Now find the hollow squares. With five times the subjects, most of them have come most
# of the way home. These approximations are right in the limit, and the book's examples
# are simply far from it. Roy's $F$ is the exception. It is a bound and not an
# approximation, so it still rejects 34% of the time in the larger study.
#
# One orange square needs special care. With an unstructured covariance, Satterthwaite's
# degrees of freedom give a test of 15 guinea pigs that rejects about 20% of the time. They
# are what `fit.anova()` uses unless you say otherwise. With few subjects and many
# covariance parameters, ask for `df="kenward_roger"`. With AR(1) it hardly matters.
#
# ### Three repairs
#
# **Find the exact distribution.** Often the statistic is sound, and only its reference
# distribution is rough. For the four multivariate statistics, Mauchly's $W$ and Box's $M$,
# the package integrates the true one. Here is what that does for the two traces, in three
# small designs.

# %%
traces = ["pillai", "pillai_exact", "hotelling_lawley", "hotelling_lawley_exact"]
levels = {}
for name in ("anteater", "eggs", "guinea_pigs"):
    truth = mvrm.Scenario.from_study(getattr(mvrm.datasets, name)())
    truth = truth.without(truth.effect(None).name)
    levels[name] = mvrm.rejection_rates(truth, traces, rng=rng).table["rate"]
levels = pd.DataFrame(levels)
(100 * levels).round(1).rename_axis(index=None, columns="% rejected")

# %% [markdown]
# Pillai's $F$ rejects too seldom, and the Hotelling–Lawley $F$ too often. Pillai's is at
# the edge of the band, or beyond it. So a part of their reputations, the one as cautious and the other
# as bold, belongs to the approximations. The exact p-values cost nothing to use.
#
# **Simulate the distribution.** Suppose that under the hypothesis the statistic has the
# same distribution whatever the unknown parameters. Draw $N$ values from it, and let $b$
# of them be at least as large as the observed one. The p-value is
#
# $$ (1 + b) / (1 + N) . $$ (eq-audit-rank)
#
# The observed value and the draws are $N + 1$ values from one distribution, so it is
# equally likely to hold any rank among them. The p-value is therefore at most
# $k / (N + 1)$ with probability exactly $k / (N + 1)$. This is why Mardia's tests and the
# test of type H are right at any sample size.
#
# **Bootstrap.** If the distribution does depend on unknown parameters, draw from it at
# their estimates. The argument by ranks then fails, and only an audit can say how much
# that matters. Here it matters little. The calibrated generalized tests and the
# likelihood tests are all close to 5%.
#
# :::{dropdown} How to audit a bootstrap in a few seconds
# A thousand studies with a thousand draws each would need a million fits. But to find a
# level, we do not need a precise p-value for each study. Let each study make one draw from
# its own fit, and refer every study to the pool of all those draws. If the distribution of
# the statistic changes slowly with the parameters, the pool has nearly the 95% point that
# each study would have found alone. That point is now an estimate, as noisy as the count
# of rejections, so the Monte Carlo variance doubles. The bars in the picture allow for it.
# :::
#
# A bootstrap is not exact, and a pass in one scenario is no guarantee for another. The
# calibrated trace was audited with the unequal variances of the dose-response trial. Give
# its four groups of five the same variance, and it falls well out of the band, on the safe
# side. Five subjects are too few for a covariance of four contrasts, and the result says so.

# %%
alike = mvrm.Scenario.from_design([5] * 4, np.eye(5))
trace = mvrm.rejection_rates(
    alike, "generalized_hotelling_lawley", replications=500, rng=1
)
trace.table.round(3)

# %% [markdown]
# ### Safe by design
#
# The green triangles may sit to the left of the band. Bonferroni's method gives up little.
# Scheffé's gives up a great deal when we look only at pairs, because it pays for every
# contrast that we might have chosen. The Greenhouse–Geisser correction is close to 5% for
# the guinea pigs, who are far from spherical. It is conservative when sphericity nearly
# holds (Exercise 3). Each of these results says so in a note.
#
# ## When an assumption is broken
#
# On the right, blue and orange go wrong together. An exact p-value is exact only for the
# model that it assumes. And the hollow marks seldom come home. What happens instead
# depends on the violation.
#
# ### Spread ruins the tests that pool
#
# Let two groups have covariances $r^2 \Sigma$ and $\Sigma$, and let the first hold a
# share $w$ of the $n$ subjects. In a large study the pooled covariance settles at
# $(w r^2 + 1 - w) \Sigma$. So the test believes that the difference of the means has the
# covariance $(w r^2 + 1 - w) \Sigma / [n w (1 - w)]$. Its true covariance is
#
# $$
# \frac{r^2 \Sigma}{n w} + \frac{\Sigma}{n (1 - w)}
# = \frac{(1 - w) r^2 + w}{n w (1 - w)} \, \Sigma .
# $$
#
# The weights have changed places. Pooling favours the large group, but the noise in a
# difference comes mostly from the small one. So $T^2$ tends to a chi-square variable
# multiplied by
#
# $$ c = \frac{(1 - w) r^2 + w}{w r^2 + 1 - w} , $$ (eq-audit-inflation)
#
# in which $n$ does not appear.


# %%
def limit(w, r=3, q=3):
    c = ((1 - w) * r**2 + w) / (w * r**2 + 1 - w)
    return stats.chi2.sf(stats.chi2.isf(0.05, q) / c, q)


print(f"{limit(7 / 24):.0%} false alarms, however large the study")

# %% [markdown]
# The audit found 28% with 120 subjects. The same fate meets MANOVA, the corrected $F$
# tests, Boik's test and the pairwise comparisons. An epsilon corrects for the pattern of
# one covariance matrix, and does nothing about there being two. The remedies are the tests
# of {ref}`unequal_variances` and {ref}`unequal_covariances`, or two groups of equal size,
# for which $c = 1$.
#
# ### A wrong pattern does moderate harm
#
# The uncorrected $F$ test, the unadjusted mixed model and a wrongly chosen AR(1) all
# reject about twice as often as they should. A bootstrap is no help, since it draws its
# studies from the same wrong model. The two tests with an epsilon from $V \otimes \Sigma$
# fare better: on the dental covariance they stay under 8%. These departures are only as
# large as those of our examples. A wilder covariance would do more.
#
# ### Skew fades, and tails do not
#
# Skew lifts the one-sample $T^2$ to 13% with ten subjects. But means become normal as a
# study grows, and with fifty it is down to 8%. Comparisons of groups suffer less, because
# skewness largely cancels in a difference.
#
# Tests about variances have no such protection. A sample variance is an average of
# squares, so its own variance depends on the fourth moment. For large $n$ it is
#
# $$ (2 + \kappa) \, \sigma^4 / n , $$ (eq-audit-kurtosis)
#
# where $\kappa$, the **excess kurtosis**, is the standardised fourth moment less 3.
# Normal theory sets $\kappa = 0$. Our $t$
# distribution has $\kappa = 6$, so a sample variance wanders twice as far as the test
# expects. A small sample seldom contains the rare large values that cause this, and so the
# trouble grows with the study. Mauchly's test rejects 23% of true hypotheses with 15
# subjects, and 48% with 75. Box's $M$ and the tests of separability go the same way.
#
# The diagnostics also mistake one fault for another. Heavy tails look like unequal
# covariances to Box's test. Unequal covariances look like non-normality to Mardia's, in
# every one of the larger studies. A small p-value from either says that something is
# wrong. It takes a picture of the data to say what.
#
# ## The answer
#
# Trust the p-value that a result tells you to trust, as far as you trust its assumptions.
# In the book's designs it raises close to five false alarms in a hundred. Use the other
# p-value to check a printed table, and for nothing else unless the two agree.
#
# Among the assumptions, fear unequal spread most, when the groups differ in size. Next
# comes the pattern of the covariance, which a correction or a multivariate test can spare
# you. Normality matters less for means, and a great deal for tests about covariances.
#
# The audit has limits. It tries one design and one violation for each test, and not every
# option: each structure of `fit` has a level of its own, and so has the test of
# separability with missing values. Subjects are always independent,
# and nobody drops out because of how they were doing. It also says nothing of power, which
# is the subject of {ref}`power`. If your study is unlike ours, give its design to
# `rejection_rates` and run your own trial.

# %% tags=["remove-cell"]
level = audit.table["rate"].sort_index()
pair = mvrm.datasets.dental().select(["sor_me", "pal_mp"], treatment="T2")
opening = mvrm.separability(pair, draws=999, rng=1)
published.quoted(
    {
        "0.002": opening.pvalue_asymptotic,
        "0.2": opening.pvalue,
        "3.5%": 0.05 - 0.015,
        "6.5%": 0.05 + 0.015,
        "55%": level["Separability, AR(1)", "pvalue_asymptotic", "hold", "book"],
        "34%": level["Roy", "pvalue", "hold", "larger"],
        "28%": level["T², two samples", "pvalue", "broken", "larger"],
        "13%": level["T², one sample", "pvalue", "broken", "book"],
        "8%": level["T², one sample", "pvalue", "broken", "larger"],
        "23%": level["Mauchly", "pvalue_exact", "broken", "book"],
        "48%": level["Mauchly", "pvalue_exact", "broken", "larger"],
    }
)
near = lead.loc[farthest]
assert (0.015 - (near["rate"] - 0.05).abs() < 2 * near["mc_error"]).all()
assert (first_case.query("role == 'conservative'")["rate"] < 0.065).all()
assert not audit.table["failed"].any()
kept, broken = by_role["kept"], level.xs("broken", level="assumptions")
assert 0.10 < kept["Generalized F, 8 groups"] < 0.125
assert kept["Generalized F, 4 groups"] < 0.065
assert (kept[["Generalized trace", "Generalized Wilks"]] > 0.5).all()
assert 0.17 < kept["F, unstructured"] < 0.23
assert abs(kept["F, AR(1)"] - by_role.loc["F, AR(1)", "lead"]) < 0.005
assert levels.loc["pillai"].between(0.028, 0.04).all()
assert levels.loc["hotelling_lawley"].between(0.054, 0.072).all()
assert levels.filter(like="exact", axis=0).stack().between(0.043, 0.057).all()
assert trace.table["rate"].iloc[-1] < 0.035
assert (
    broken[["F, uncorrected", "Mixed, unadjusted", "F, AR(1)"]]
    .between(0.08, 0.12)
    .all()
)
assert (broken[["Mixed, ε of free V", "Mixed, ε of AR(1)"]] < 0.08).all()
assert broken["Mardia's skewness", "pvalue", "larger"] == 1

# %% [markdown]
# ## Explore
#
# The audit broke each assumption by one fixed amount. Here the damage grows from nothing.
# Two groups are seen on four occasions, and sphericity holds in each. Three tests look for
# an interaction, and Mauchly's looks for a lack of sphericity. None should find anything.
# Each point rests on 2,000 studies.

# %%
explorers.breaking_point()

# %% [markdown]
# - With a quarter of the subjects in the noisy group, how large a ratio can the tests of
#   means bear? Do more subjects help?
# - Move to a half, and then to three quarters. Explain both pictures by
#   {eq}`eq-audit-inflation`. Is a level far below 5% harmless?
# - Make the tails heavy, and look at the left edge. Which test is the odd one out, and what
#   do more subjects do to it?
#
# ## What to remember
#
# - Under its own assumptions, each p-value that we lead with kept its level in the book's
#   examples, as closely as we could measure. Several of the usual approximations did not, some by a factor of ten.
# - An exact distribution, a simulation or a bootstrap repairs a small sample. None of them
#   repairs a wrong assumption.
# - Tests that pool covariances fail when a small group is the noisy one, at any sample size.
# - Tests about covariances fail under heavy tails, and fail worse in a larger study.
# - With an unstructured covariance and few subjects, use Kenward and Roger's method.
#
# ## Exercises

# %% [markdown] tags=["exercise"]
# **Exercise 1. The other way round.** Put 17 of the 24 dieters in the noisy group. Use
# {eq}`eq-audit-inflation` to find the level of $T^2$ in a large study with these shares.
# Give it in per cent, to one decimal. What does that do to the test's power?

# %% [markdown] tags=["solution"]
# Exchanging $w$ and $1 - w$ turns $c$ into $1/c$. The test now overrates the noise. It
# hardly ever raises a false alarm, and for the same reason it misses real differences.

# %% tags=["solution", "answer"]
round(float(100 * limit(17 / 24)), 1)

# %% [markdown] tags=["exercise"]
# **Exercise 2. The right tool.** Build the scenario of our hand calculation, with 7 noisy
# subjects and 17 quiet ones. Find the level of the Behrens–Fisher test there.

# %% [markdown] tags=["solution"]
# It gives each group a covariance of its own, so for this test nothing is broken. Both of
# its p-values remove nearly all of the excess, although seven subjects are few for three
# measurements.

# %% tags=["solution"]
unequal = mvrm.Scenario.from_design([7, 17], [9 * np.eye(3), np.eye(3)], responses=3)
tests = ["wilks", "behrens_fisher"]
mvrm.rejection_rates(unequal, tests, replications=1000, rng=1).table.round(3)

# %% [markdown] tags=["exercise"]
# **Exercise 3. A needless correction.** Three groups of five are seen on six occasions, and
# sphericity holds. Find the level of the Greenhouse–Geisser and Huynh–Feldt tests of the
# interaction. Why are both below 5%?

# %% [markdown] tags=["solution"]
# The true $\varepsilon$ is 1, and an estimate that is capped at 1 can only err downwards.
# The Greenhouse–Geisser estimate errs a long way, since the roots of a sample covariance
# are always more unequal than the true ones. Huynh and Feldt remove most of that bias.

# %% tags=["solution"]
spherical = mvrm.Scenario.from_design([5] * 3, np.eye(6))
tests = ["f", "greenhouse_geisser", "huynh_feldt"]
mvrm.rejection_rates(spherical, tests, rng=1).table.round(3)

# %% [markdown] tags=["exercise"]
# **Exercise 4. A change of units.** Boik's test passed with the dental angle in degrees.
# Convert the third response to radians, and find the level of its test of time. Give it in
# per cent, to the nearest whole number.

# %% [markdown] tags=["solution"]
# It leaves the band. The statistic is unchanged, but Boik's epsilon adds up variances in
# whatever units they come, and the angle now counts for almost nothing. The doubly
# multivariate test is exact in any units.

# %% tags=["solution", "answer"]
dental = mvrm.datasets.dental()
units = np.tile([1, 1, np.pi / 180], 3)
Omega = mvrm.Scenario.from_study(dental).covariances[0] * np.outer(units, units)
radians = mvrm.Scenario.from_design([9, 9], Omega, responses=3)
boik = mvrm.rejection_rates(radians, "boik", term="time", replications=20_000, rng=1)
round(100 * boik.table["rate"].item())

# %% tags=["solution", "remove-cell"]
assert boik.table["rate"].item() > 0.065

# %% [markdown] tags=["exercise"]
# **Exercise 5. Audit the audit.** Suppose that every leading p-value had a true level of
# exactly 5%. From the Monte Carlo errors in `lead`, how many would you expect to fall
# outside the band by chance? Give the answer to one decimal.

# %% [markdown] tags=["solution"]
# Add up each one's chance of straying by more than a point and a half. Nearly all of the
# total comes from the few costly tests. So another seed could well put an honest test
# outside the band. The right response would be more replications of that test, and not a
# search for a kinder seed.

# %% tags=["solution", "answer"]
round(float(2 * stats.norm.sf(0.015 / lead["mc_error"]).sum()), 1)
