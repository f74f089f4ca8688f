import httpx
import pytest


@pytest.fixture(scope="session")
def provider_url():
    """A real OpenID provider, on loopback."""
    from oidc_provider_mock import run_server_in_thread

    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("AUTHLIB_INSECURE_TRANSPORT", "1")
        patch.setenv("no_proxy", "localhost,127.0.0.1")
        with run_server_in_thread() as server:
            yield f"http://localhost:{server.server_port}"


@pytest.fixture
def provider(provider_url, settings):
    """Turns single sign-on on. Gives a function that sets what the provider says of a subject."""
    settings.OIDC_URL = provider_url
    settings.OIDC_CLIENT_ID = "evpark"
    settings.OIDC_CLIENT_SECRET = "not checked"
    settings.OIDC_NAME = "Campus ID"

    def describe(subject, **claims):
        httpx.put(f"{provider_url}/users/{subject}", json=claims, trust_env=False).raise_for_status()

    return describe
