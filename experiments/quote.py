"""Rewrite the manual's tables from the results, and list the sentences that no longer agree."""

import sys

import quoted

if __name__ == "__main__":
    for page in quoted.pages():
        page.write_text(quoted.with_tables(page.read_text("utf-8")), "utf-8")
    missing = quoted.missing_sentences()
    for page, phrase in missing:
        print(f"{page} should say: {phrase}")
    sys.exit(bool(missing))
