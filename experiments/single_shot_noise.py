"""The plug-in of single_shot.toml: wrong outcomes at rate p, with the noise on the data fixed."""

from qsim_codes.circuits import Noise


def wrong_outcomes(p):
    return Noise(data_each_round=0.002, outcome=p)


def names():
    return {"wrong_outcomes": wrong_outcomes}
