"""What the load is regressed on: polynomials of the temperature, and the date.

All terms meet one ridge penalty, so the size of a term says how large an effect is expected of it.
"""

from functools import lru_cache

import numpy as np

from dayahead.models.arrays import Floats, Ints
from dayahead.models.calendar import Days
from dayahead.models.weather.effective import accumulated
from dayahead.models.weather.series import Weather

DEGREE = 6
SMOOTHING_HOURS = (1.5, 8.0, 36.0)
"""Buildings answer the temperature with a delay, so each of these moving averages has a polynomial."""
HARMONICS = 3
LEVEL_STEP_DAYS = 30
MOST_DAYS = 3 * 365 + 60
"""How far back a fit looks, which bounds its time and the size of the model."""
_SPRING_FESTIVAL_KNOTS = np.array([-24, -16, -12, -9, -6, -4, -2, -1, 0, 2, 4, 6, 8, 10, 13, 16, 20, 28])
_CHRISTMAS_KNOTS = np.array([-8, -4, -2, -1, 0, 1, 2, 5, 6, 7, 8, 11, 14, 18])


def by_hour(values: Floats) -> Floats:
    """From slots to hours: the value in the middle of each."""
    step = values.shape[1] // 24
    return values[:, step // 2 :: step]


def felt_c(weather: Weather) -> Floats:
    """By day and hour: halfway between the air's temperature and the effective one, as most load is indoors."""
    return (by_hour(weather["temperature_c"]) + weather.hourly_effective_c) / 2


def _smooth_felt_c(weather: Weather) -> Floats:
    felt = felt_c(weather)
    return np.array([accumulated(felt, hours) for hours in SMOOTHING_HOURS])


def usual_range_c(felt: Floats) -> Floats:
    return np.quantile(felt, [0.005, 0.995])


def weather_terms(weather: Weather, range_c: Floats, rows: slice) -> Floats:
    """By term, day and hour. The first terms are the Chebyshev polynomials of the current temperature, by degree.

    A polynomial runs wild outside the range that it was fitted on. There only degrees 1 and 2 go on, gently.
    """
    middle_c, half_c = (range_c[0] + range_c[1]) / 2, max((range_c[1] - range_c[0]) / 2, 10.0)
    smooth_c = weather.shared(_smooth_felt_c)[:, rows]
    inside_c = smooth_c.clip(range_c[0], range_c[1])
    inside, beyond = (inside_c - middle_c) / half_c, ((smooth_c - inside_c) / half_c).clip(-0.5, 0.5)
    polynomials, twice = np.empty((len(inside), DEGREE, *inside.shape[1:])), 2 * inside
    polynomials[:, 0], polynomials[:, 1] = inside, twice * inside - 1
    for degree in range(2, DEGREE):
        polynomials[:, degree] = twice * polynomials[:, degree - 1] - polynomials[:, degree - 2]
    polynomials[:, 0] += beyond / 4
    polynomials[:, 1] += beyond * inside
    polynomials /= np.arange(1, DEGREE + 1)[:, None, None]
    others = np.array(
        [
            (by_hour(weather["humidity_pct"][rows]) - 60) / 100,
            np.sqrt(by_hour(weather["wind_speed_ms"][rows]) / 50) - 0.2,
            (by_hour(weather["cloud_cover_pct"][rows]) - 50) / 300,
            np.tanh(by_hour(weather["rainfall_mm"][rows])) / 3,
        ]
    )
    return np.concatenate([*polynomials, others, others * inside[0]])


def tents(position: Ints, knots: Ints) -> Floats:
    """A piecewise-linear basis, by position and inner knot, that is zero outside the knots.

    >>> tents(np.array([-5, 1, 2, 9]), np.array([0, 2, 4, 6])).tolist()
    [[0.0, 0.0], [0.5, 0.0], [1.0, 0.0], [0.0, 0.0]]
    """
    index = np.interp(position, knots, np.arange(len(knots)))
    return np.maximum(1 - np.abs(index[:, None] - np.arange(1, len(knots) - 1)), 0)


def day_type_terms(calendar: Days) -> Floats:
    """By day and term: the week, the holidays, and the course of the long ones, which repeats from year to year."""
    working, off = calendar.working, ~calendar.working
    after_holiday = np.append(False, calendar.holiday[:-1])
    christmas = tents(calendar.from_christmas, _CHRISTMAS_KNOTS)
    return np.column_stack(
        [
            3.0 * off,
            calendar.holiday,
            calendar.bridge,
            calendar.regional_share * working,
            0.3 * (calendar.eve & working),
            0.3 * (calendar.eve & off),
            after_holiday & working,
            after_holiday & off,
            np.eye(7)[calendar.weekday] * ~calendar.holiday[:, None],
            2 * tents(calendar.from_spring_festival, _SPRING_FESTIVAL_KNOTS),
            0.6 * christmas,
            2 * christmas * working[:, None],
        ]
    )


@lru_cache(maxsize=8)
def date_terms(calendar: Days) -> Floats:
    """By day and term: the day's type and its season."""
    angle = 2 * np.pi / 365.25 * calendar.day_of_year[:, None] * np.arange(1, HARMONICS + 1)
    season = 0.06 * np.column_stack([np.sin(angle), np.cos(angle)])
    days_off_by_season = season[:, ::HARMONICS] * ~calendar.working[:, None]
    return np.column_stack([day_type_terms(calendar), season, days_off_by_season, 0.3 * calendar.summer_time])


def level_terms(age_days: Ints) -> Floats:
    """By day and term: a level that wanders, or growth would be put down to whatever weather came with it.

    The last term is the constant, so large that the penalty leaves it alone. The others are zero on the newest day.
    """
    steps = np.clip((age_days[:, None] - np.arange(0, age_days.max(), LEVEL_STEP_DAYS)) / LEVEL_STEP_DAYS, 0, 1)
    return np.column_stack([0.15 * steps, np.full(len(age_days), 100.0)])
