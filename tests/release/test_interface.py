"""A change to a command, a flag, a key or a public name is made on purpose."""

import pkgutil

import hpcinv
from tests.release.interface import facts, recorded
from tests.support import api_page


def test_the_record_is_of_todays_interface():
    assert sorted(facts() ^ recorded()) == [], (
        "run python -m tests.release.interface, and see docs/upgrading.md"
    )


def test_the_api_page_is_up_to_date():
    assert api_page.PAGE.read_text("utf-8") == api_page.text(), "run python -m tests.support.api_page"
    assert api_page.ARRAYS_PAGE.read_text("utf-8") == api_page.arrays_text()


def test_no_module_can_take_the_place_of_a_public_name():
    assert not {module.name for module in pkgutil.iter_modules(hpcinv.__path__)} & set(hpcinv.__all__)
