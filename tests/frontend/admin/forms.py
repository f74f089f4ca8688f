"""Fill in a page's form as a browser would, hidden fields and all."""

from html.parser import HTMLParser

from django.test import Client


class Form(HTMLParser):
    def __init__(self, client, url):
        super().__init__()
        self.client, self.url, self.values, self.select = client, url, {}, None
        reply = client.get(url)
        assert reply.status_code == 200
        self.feed(reply.text[reply.text.index('_form" novalidate') :].partition("</form>")[0])

    def handle_starttag(self, tag, attributes):
        given = dict(attributes)
        if tag == "select":
            self.select = given["name"]
        elif tag == "option" and "selected" in given:
            self.values.setdefault(self.select, []).append(given["value"])
        elif tag == "input" and "name" in given and given["type"] != "submit":
            if given["type"] != "checkbox":
                self.values.setdefault(given["name"], []).append(given.get("value", ""))
            elif "checked" in given:
                self.values.setdefault(given["name"], []).append(given.get("value", "on"))

    def send(self, **changes):
        """`spaces__0__label` is the field `spaces-0-label`. None unticks a box."""
        values = self.values | {name.replace("__", "-"): value for name, value in changes.items()}
        return self.client.post(
            self.url, {name: value for name, value in values.items() if value is not None}
        )

    def save(self, **changes):
        reply = self.send(**changes)
        assert reply.status_code == 302, reply.context["errors"]


def signed_in(user):
    client = Client()
    client.force_login(user)
    return client


def list_of(model):
    return f"/admin/{model._meta.app_label}/{model._meta.model_name}/"


def page_of(row):
    return f"{list_of(type(row))}{row.pk}/change/"


def act(client, action, *rows, **more):
    chosen = {"action": action, "_selected_action": [row.pk for row in rows]}
    return client.post(list_of(type(rows[0])), chosen | more, follow=True)
