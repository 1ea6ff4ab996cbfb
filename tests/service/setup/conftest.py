import pytest

from support.drill import webhook


@pytest.fixture
def hook():
    """The URL of a webhook, and the list of what it has received."""
    with webhook() as both:
        yield both
