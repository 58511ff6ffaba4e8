"""How --help is laid out: the flags by topic, and then an example."""

import textwrap

import click

FIRST_TOPIC = "Options"


class WithExample(click.Command):
    """Its `epilog` is the example."""

    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        formatter.write(f"\nExample:\n{textwrap.indent(self.epilog or '', '  ')}\n")


class Command(WithExample):
    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        by_topic: dict[str, list[tuple[str, str]]] = {FIRST_TOPIC: []}
        for flag in self.get_params(ctx):
            if isinstance(flag, click.Option) and (record := flag.get_help_record(ctx)):
                by_topic.setdefault(getattr(flag, "topic", FIRST_TOPIC), []).append(record)
        for topic, records in by_topic.items():
            with formatter.section(topic):
                formatter.write_dl(records)
