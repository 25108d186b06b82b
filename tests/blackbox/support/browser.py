"""Headless Chromium on em27's page."""

import shutil

from support.tool import wait_until


def launch_chromium():
    from selenium import webdriver
    from selenium.webdriver.chrome.service import Service

    options = webdriver.ChromeOptions()
    for argument in ("--headless=new", "--no-sandbox", "--disable-gpu", "--disable-dev-shm-usage",
                     "--window-size=1440,1000", "--disable-background-networking",
                     "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"):
        options.add_argument(argument)
    options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
    return webdriver.Chrome(service=Service(shutil.which("chromedriver")), options=options)


class Page:
    """Finds things as a person does: by the words on them."""

    def __init__(self, driver):
        self.driver = driver

    def open(self, url):
        self.driver.get(url)
        return self

    def texts(self, selector):
        return self.driver.execute_script(
            "return [...document.querySelectorAll(arguments[0])].map((e) => e.innerText)", selector)

    def text(self, selector):
        return " ".join(" ".join(self.texts(selector)).split())

    def wait_for(self, selector, words):
        try:
            wait_until(lambda: words in self.text(selector))
        except AssertionError:
            raise AssertionError(f"no {words!r} in {self.text(selector)!r}") from None

    def find(self, selector, words=None):
        script = """const [selector, words] = arguments;
            return [...document.querySelectorAll(selector)].find((e) => e.checkVisibility() &&
                !e.matches(":disabled") && (words === null || e.innerText === words));"""
        return wait_until(lambda: self.driver.execute_script(script, selector, words),
                          f"{selector} {words}")

    def button(self, words, row=None):
        return self.find(f'#machine [aria-label="{row}"] button' if row else "button", words)

    def select(self, machine, tab):
        self.find(card(machine)).click()
        self.button(tab).click()

    def script_errors(self):
        return [entry["message"] for entry in self.driver.get_log("browser")
                if entry["source"] != "network"]


def card(machine):
    return f'.card[data-select="{machine}"]'
