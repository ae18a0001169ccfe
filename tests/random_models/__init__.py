"""Random models of every kind in the manual, with two checks that need no reference.

The outer bounds of a set must hold the results of single priors from it, and a change of the unit
of time must change no result. All goes through `priorhull.run`.

| Module | Job |
|---|---|
| `templates` | Numbers that know their range and their unit, and an experiment written from them |
| `draft` | A model while it is drawn, and the random numbers that go into it |
| `priors` | One function for each way to write a prior |
| `parts` | One function for each kind of part or group, with its own data |
| `systems` | One function for each kind of system, with its tests and its questions |
| `checks` | What is wrong with a result, or between two |
| `trial` | The runs of one seed |
"""
