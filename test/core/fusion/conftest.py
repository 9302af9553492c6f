import pytest


@pytest.fixture(params=[pytest.param("vqf", marks=pytest.mark.needs("vqf")), "builtin"])
def fusion_filter(request):
    return request.param
