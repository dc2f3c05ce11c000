import pytest

from tests.support.stages import prepared_survey
from tests.support.surveys import prepared_copy, small_survey


@pytest.fixture(scope="package")
def line(tmp_path_factory):
    return prepared_survey(prepared_copy(tmp_path_factory.mktemp("line"), line=True))


@pytest.fixture(scope="package")
def stacks(tmp_path_factory):
    return prepared_survey(small_survey(tmp_path_factory.mktemp("stacks"), line=True, prestack=True))
