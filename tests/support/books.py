import json


def post(service, content, settings, route="/v1/jobs/portfolio"):
    form = {
        name: value if isinstance(value, str) else json.dumps(value)
        for name, value in settings.items()
    }
    return service.http.post(route, files={"file": ("book", content)}, data=form)


def valued(service, content, settings):
    response = post(service, content, settings)
    assert response.status_code == 202, response.text
    job = service.ended(response.json()["id"])
    return job["result"], service.rows(job["id"])


def refusal(service, content, settings):
    response = post(service, content, settings)
    assert response.status_code == 422, response.text
    return response.json()["errors"][0]
