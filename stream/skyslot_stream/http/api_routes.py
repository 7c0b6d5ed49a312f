"""The routes under /v1, and their description in OpenAPI."""

from typing import Any

from fastapi import APIRouter, Depends, FastAPI
from fastapi.security import HTTPBearer

from skyslot_schemas.decisions import Decision
from skyslot_schemas.positions import Position
from skyslot_schemas.requests import Geofence, Plan, Report
from skyslot_stream.http.access import Access
from skyslot_stream.http.api import Api, Pending
from skyslot_stream.http.api_errors import ErrorRoute, problems
from skyslot_stream.kafka.connection import Connection
from skyslot_stream.projection.clock import ReadTime

_ANSWERS: dict[int | str, dict[str, Any]] = {
    200: {"model": Decision, "description": "The decision. Only `standing` may be flown."},
    202: {"model": Pending, "description": "Published, and not decided within `wait_s`."},
}


def router(
    connection: Connection, access: Access, rate_per_s: float, trusted: ReadTime
) -> APIRouter:
    """The routes under /v1, grouped by who may call them."""
    api = Api(connection, access, rate_per_s, trusted)
    # HTTPBearer only tells OpenAPI about the token; the `admit` dependencies check it.
    scheme = [Depends(HTTPBearer(auto_error=False))] if access.needs_token else []
    routes = APIRouter(
        prefix="/v1",
        route_class=ErrorRoute,
        lifespan=api.lifespan,
        dependencies=scheme,
        generate_unique_id_function=lambda route: route.name,
    )
    operators: dict[str, Any] = {"dependencies": [Depends(api.admit_operator)]}
    plan = "/plans/{plan_id:skyslot_id}"
    routes.post("/plans", **_with_body("Plan"), **operators)(api.submit)
    routes.post("/probes", **_with_body("Plan"), **operators)(api.probe)
    routes.post("/reports", **_with_body("Report"), **operators)(api.report)
    routes.get("/plans", responses=problems(), **operators)(api.plans)
    routes.get(plan, responses=problems(404), **operators)(api.status)
    routes.delete(plan, responses=_ANSWERS | problems(), **operators)(api.cancel)
    routes.get("/decisions", responses=problems(), **operators)(api.decisions)

    body: dict[str, Any] = _with_body("Positions") | {
        "responses": problems(408, 413, 415),
        "status_code": 202,
    }
    routes.post("/positions", **body, dependencies=[Depends(api.admit_sender)])(api.positions)

    readers: dict[str, Any] = {"dependencies": [Depends(api.admit_reader)]}
    routes.get("/airspaces", responses=problems(), **readers)(api.airspaces)
    routes.get("/geofences", responses=problems(), **readers)(api.geofences)

    authorities: dict[str, Any] = {"dependencies": [Depends(api.admit_authority)]}
    geofence = "/geofences/{geofence_id:skyslot_id}"
    routes.put(geofence, **_with_body("GeofenceBody"), **authorities)(api.put_geofence)
    routes.delete(geofence, responses=_ANSWERS | problems(), **authorities)(api.lift_geofence)
    answered = {"responses": _ANSWERS | problems(), **authorities}
    routes.delete("/holds/{plan_id:skyslot_id}", **answered)(api.end_holds)
    routes.put("/bars/{operator_id:skyslot_id}", **answered)(api.bar)
    routes.delete("/bars/{operator_id:skyslot_id}", **answered)(api.lift_bar)
    routes.get("/references/{reference}", responses=problems(404), **authorities)(api.resolve)
    return routes


def describe(app: FastAPI) -> None:
    """Completes the app's OpenAPI document with the schemas of the bodies."""
    generate = app.openapi

    def openapi() -> dict[str, Any]:
        if app.openapi_schema is None:
            schemas = generate()["components"]["schemas"]
            for name, model in (("Plan", Plan), ("Report", Report), ("GeofenceBody", Geofence)):
                schema = model.model_json_schema(ref_template="#/components/schemas/{model}")
                schemas.update(schema.pop("$defs"), **{name: schema})
            one = {"$ref": "#/components/schemas/Position"}
            schemas["Position"] = Position.model_json_schema()
            schemas["Positions"] = {"anyOf": [one, {"type": "array", "items": one}]}
            schemas["GeofenceBody"]["required"].remove("geofence_id")  # The path has it.
        return generate()

    app.openapi = openapi  # type: ignore[method-assign]


def _with_body(name: str) -> dict[str, Any]:
    """A body is read by hand, within the limits, so FastAPI cannot describe it."""
    schema = {"schema": {"$ref": f"#/components/schemas/{name}"}}
    body = {"requestBody": {"required": True, "content": {"application/json": schema}}}
    return {"responses": _ANSWERS | problems(408, 413, 415), "openapi_extra": body}
