"""The `[airspace.NAME.astm]` table: how an airspace shares its flights with other providers."""

from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, IPvAnyNetwork, StrictBool, model_validator

from skyslot_schemas.base import Id, Input, Number


def _check_url(url: str) -> str:
    parts = urlsplit(url)
    if parts.scheme not in ("http", "https") or not parts.hostname or parts.port == 0:
        raise ValueError("needs to be an address such as https://example.org")
    if parts.username or parts.password or parts.query or parts.fragment:
        raise ValueError("may have no user, password, query or fragment")
    return url


Url = Annotated[str, Field(strict=True, max_length=512), AfterValidator(_check_url)]
BaseUrl = Annotated[Url, AfterValidator(lambda url: url.rstrip("/"))]
FileName = Annotated[str, Field(strict=True, min_length=1, max_length=4096)]


class AstmSettings(Input):
    """The ASTM F3548-21 deployment that an airspace takes part in. It holds no secret."""

    dss_url: BaseUrl = Field(description="The Discovery and Synchronization Service.")
    base_url: BaseUrl = Field(description="Where other providers reach this service.")
    token_url: Url = Field(description="The authority's OAuth token endpoint.")
    jwks_url: Url | None = Field(None, description="The authority's keys, as a JWK set.")
    public_key_file: FileName | None = Field(None, description="The authority's key, as PEM.")
    client_id: Id = "skyslot"
    client_secret_file: FileName | None = Field(
        None, description="Left out, the secret is SKYSLOT_ASTM_CLIENT_SECRET."
    )
    oauth: Literal["client_credentials", "interuss_dummy"] = "client_credentials"
    ca_file: FileName | None = Field(None, description="Trusted beside the system's authorities.")
    allow_http: StrictBool = False
    allowed_networks: list[IPvAnyNetwork] = Field(
        [], description="The private networks in which other providers may be called."
    )
    off_nominal_states: StrictBool = True
    constraints: StrictBool = True
    activate_s: Annotated[Number, Field(ge=1, le=3600)] = Field(
        60, description="How long before take-off an intent is activated."
    )
    max_wait_s: Annotated[Number, Field(ge=1, le=86_400)] = Field(
        120, description="How long a slot is held for the DSS before its plan is rejected."
    )
    sweep_s: Annotated[Number, Field(ge=0.5, le=3600)] = Field(
        30, description="How often the DSS is compared with the stored state."
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.jwks_url is None) == (self.public_key_file is None):
            raise ValueError("give the authority's keys as either jwks_url or public_key_file")
        for name in ("dss_url", "base_url", "token_url", "jwks_url"):
            url = getattr(self, name)
            if url and urlsplit(url).scheme == "http" and not self.allow_http:
                raise ValueError(f"{name}: needs https; allow_http = true is for tests")
        return self
