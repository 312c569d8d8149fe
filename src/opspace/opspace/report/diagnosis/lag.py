"""How long a position or velocity drive takes to follow its commands.

A drive with delay d and time constant τ follows a slow command as u = y + (d + τ) ẏ. That is fitted
for each joint, with u the commanded velocity and y the slope of the measured position. Both pass
the same low-pass filter, which leaves their relation alone and removes the encoders' steps.
"""

from collections.abc import Iterator

import numpy as np

from opspace.report.diagnosis.finding import Finding, figure
from opspace.report.diagnosis.record import FAULT, Record, Ticks

_FILTER_LENGTH = 0.4  # s
_EXPLAINED = 0.9  # The fraction of a joint's error that its lag must explain
_LEAST_MOTION = 1e-5  # Of ∫ ẏ² dt, in rad²/s³: about one start and stop at 1 mrad/s
_LONG = 0.1  # s


class Lag:
    def __init__(self, record: Record) -> None:
        self._record = record
        self._command = f"output.{record.drive}"
        self._applies = record.drive != "effort" and record.has_joints(
            self._command, "input.position"
        )
        size = int(np.clip(_FILTER_LENGTH * record.run.rate, 5, 10_000))
        window = np.hanning(size + 2)[1:-1] ** 2
        self._window = window / window.sum()
        joints = len(record.run.joints)
        self._tail = np.empty((0, 2, joints))
        self._products = np.zeros((joints, 5, 5))  # Of u - y, ẏ, y and two higher derivatives
        self._span: tuple[float, float] | None = None

    def add(self, ticks: Ticks) -> None:
        if not self._applies:
            return
        period = 1 / self._record.run.rate
        if self._record.has("time"):
            period = float(np.nanmean(np.append(ticks["time"] - ticks.previous("time"), period)))
        measured = (ticks["input.position"] - ticks.previous("input.position")) / period
        commanded = ticks.previous(self._command)  # A velocity, which held since the last tick
        if self._record.drive == "position":
            commanded = (ticks[self._command] - commanded) / period
        pairs = np.stack([commanded - measured, measured], axis=1)
        pairs[ticks.scalar(FAULT) != 0] = np.nan
        pairs[np.abs(measured).max(axis=1) * period > np.pi] = np.nan  # A joint that wraps around
        pairs = np.concatenate([self._tail, pairs])
        size = len(self._window)
        self._tail = pairs[-size - 5 :]
        if len(pairs) < size + 6:
            return
        smooth = np.apply_along_axis(np.convolve, 0, pairs, self._window, "valid")
        slopes = [smooth[:, 1]]
        for _ in range(3):
            slopes.append(np.gradient(slopes[-1], period, axis=0))
        terms = np.stack([smooth[:, 0], slopes[1], slopes[0], *slopes[2:]], axis=2)[3:-3]
        terms[~np.isfinite(terms).all(axis=2)] = 0
        self._products += np.einsum("tja,tjb->jab", terms, terms) * period
        moving = ticks.times[-len(terms) :][np.abs(terms[:, :, 2]).max(axis=1) > 1e-3]
        if moving.size:
            first, last = np.maximum(moving[[0, -1]] - size * period / 2, 0).tolist()
            self._span = (self._span[0] if self._span else first, last)

    def _fit(self, joint: int) -> float | None:
        """The other terms take up a drive that runs slow or fast, and a command that is brisk."""
        products = self._products[joint]
        if not (np.isfinite(products).all() and products[1, 1] > _LEAST_MOTION):
            return None
        scale = np.sqrt(np.diag(products)[1:]).clip(1e-12)
        normal = products[1:, 1:] / np.outer(scale, scale)
        fit = np.linalg.lstsq(normal, products[1:, 0] / scale, rcond=1e-9)[0] / scale
        residual = products[0, 0] - products[0, 1:] @ fit
        lag, explained = fit[0] / (1 + fit[1]), fit[0] ** 2 * products[1, 1]
        return float(lag) if lag > 0 and explained > _EXPLAINED * (explained + residual) else None

    def findings(self) -> Iterator[Finding]:
        record = self._record
        fits = {joint: self._fit(joint) for joint in np.flatnonzero(record.arm).tolist()}
        lags = {joint: lag for joint, lag in fits.items() if lag is not None}
        if not lags or self._span is None:
            return
        typical, slowest = float(np.median(list(lags.values()))), max(lags, key=lags.__getitem__)
        lag, name = lags[slowest], record.run.joints[slowest]
        stands_out = lag > 1.25 * typical
        lag = lag if stands_out else typical
        title = f"The {record.drive} drive lags by {figure(1000 * lag)} ms"
        why = f"That is its delay and its servo's response, fitted on {len(lags)} of the joints."
        if stands_out:
            title += f" on {name}"
            why += f" Their median is {figure(1000 * typical)} ms."
        why += (
            f" At 0.1 m/s the tool trails by {figure(100 * lag)} mm, and an approach goes on for "
            "that long after it touches."
        )
        change = (
            "Shorten the drive's own smoothing or lookahead, if it has any. On hard surfaces, keep "
            "`approach_speed` low."
        )
        stated = record.number("lag", self._span[1])
        understated = "lag" in record.run.config and 0 < 1.5 * stated < lag
        if np.isfinite(stated) and not 0.8 * lag < stated < 1.25 * lag:
            change = f"Set {record.quote('lag', self._span[1])} to {lag:.3f}. {change}"
        yield Finding(
            "lag",
            "warning" if lag > _LONG or understated else "note",
            title,
            why,
            change,
            (self._span,),
            record.name,
            name if stands_out else None,
            values={"lag": lag} | {f"lag.{record.run.joints[j]}": each for j, each in lags.items()},
        )
