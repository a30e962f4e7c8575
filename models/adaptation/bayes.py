"""Bayesian regression of each hour of the day, with errors that are correlated from day to day."""

import numpy as np
from scipy.linalg import cholesky
from scipy.linalg.blas import strmm
from scipy.linalg.lapack import dtrtri

from dayahead.models.adaptation.hours import HOURS
from dayahead.models.arrays import Floats, Ints

_USUAL_NOISE = 0.015**2
_PRIOR_TERMS = 0.1
_WILD_FROM = 2.0
_EVERY_THIRD_HOUR = slice(1, None, 3)


def _evidence_step(
    gram: Floats, moment: Floats, y: Floats, group: Ints, prior: Floats, variance: Floats, noise: Floats
) -> tuple[Floats, Floats]:
    """MacKay's update of each group's variance and of each hour's noise, given every third hour."""
    noise = noise[_EVERY_THIRD_HOUR]
    precision = gram / noise[:, None, None] + np.diag(1 / variance[group])
    # The posterior covariance is root.T @ root, of which only the diagonal is needed.
    root = np.array([dtrtri(cholesky(each, lower=True, check_finite=False), lower=True)[0] for each in precision])
    weights = root.mT @ (root @ moment) / noise[:, None, None]
    determined = 1 - np.einsum("hij,hij->hj", root, root) / variance[group]
    squares = np.bincount(group, (weights[..., 0] ** 2).mean(axis=0), len(prior))
    counts = np.bincount(group, determined.mean(axis=0), len(prior))
    left = np.maximum((y**2).sum(axis=1) - (weights * (2 * moment - gram @ weights)).sum(axis=(1, 2)), 0)
    noise = (left + 3 * _USUAL_NOISE) / (y.shape[1] - determined.sum(axis=1) + 3)
    hours = np.arange(HOURS)
    return (squares + _PRIOR_TERMS * prior) / (counts + _PRIOR_TERMS), np.interp(hours, hours[_EVERY_THIRD_HOUR], noise)


def regress(by_day: Floats, by_hour: Floats, level: Floats, covariance: Floats, group: Ints, prior: Floats) -> Floats:
    """Weights by hour and term for `level[day, hour]`, from terms `by_day[day, term]` and `by_hour[day, hour, term]`.

    `covariance` is that of the errors between days, up to a factor. Term i has a normal prior whose variance starts
    at `prior[group[i]]` and is then learned, so a group that explains nothing in this zone is switched off. A day
    that the other days predict badly counts for less in the second round.
    """
    days = len(level)
    variance, noise, wild = prior, np.full(HOURS, _USUAL_NOISE), np.zeros(days)
    # The first round only finds the wild days, for which some of the hours will do.
    for hours, sample in ((_EVERY_THIRD_HOUR, slice(None)), (slice(None), _EVERY_THIRD_HOUR)):
        whiten, _ = dtrtri(cholesky(covariance + np.diag(wild), lower=True, check_finite=False), lower=True)
        # The hours share their daily terms.
        daily, y = whiten @ by_day, (whiten @ level[:, hours]).T
        terms = by_hour[:, hours]
        hourly = strmm(1, whiten.T.astype(np.float32), terms.reshape(days, -1).T, side=1).T.reshape(terms.shape)
        hourly = hourly.transpose(1, 0, 2).astype(float, order="C")
        across = hourly.mT @ daily
        of_days = np.broadcast_to(daily.T @ daily, (len(y), daily.shape[1], daily.shape[1]))
        gram = np.block([[of_days, across.mT], [across, hourly.mT @ hourly]])
        moment = np.concatenate([(y @ daily)[..., None], hourly.mT @ y[..., None]], axis=1)
        for _ in range(3):
            variance, noise = _evidence_step(gram[sample], moment[sample], y[sample], group, prior, variance, noise)
        weights = np.linalg.solve(gram + noise[hours, None, None] * np.diag(1 / variance[group]), moment)
        fitted = weights[:, : daily.shape[1], 0] @ daily.T + (hourly @ weights[:, daily.shape[1] :])[..., 0]
        left_out = whiten.T @ (y - fitted).T / (whiten**2).sum(axis=0)[:, None]
        size = np.sqrt((left_out**2 / noise[hours]).mean(axis=1))
        wild = 2 * np.maximum((size / (np.median(size) + 1e-6) / _WILD_FROM) ** 2 - 1, 0)
    return weights[..., 0]
