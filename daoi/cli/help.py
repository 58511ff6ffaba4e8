"""How --help is laid out: the flags by topic, and then an example."""

import textwrap

import click

# Flags that are not named here come first.
TOPICS = {
    "Reading tables": "column obs_units date_order time_zone",
    "Errors (what is not given is fitted)": "errors sigma_b sigma_o length_scale vertical_scale correlation time_scale",
    "Balance": "balance coupling divergent_share turning_angle",
    "Terrain": "orography lapse_rate land_fraction",
    "Quality control": "qc blacklist thin superob bias background_bias",
    "Radar and satellites": "reflectivity reflectivity_constant dbz_floor snow_in_rain site channels",
    "Method": "solver max_obs radius footprint",
    "Resources": "threads max_memory scheduler",
}
_TOPIC_OF = {name: topic for topic, names in TOPICS.items() for name in names.split()}


class WithExample(click.Command):
    """Its `epilog` is the example."""

    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        formatter.write(f"\nExample:\n{textwrap.indent(self.epilog or '', '  ')}\n")


class Command(WithExample):
    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        flags = [flag for flag in self.get_params(ctx) if isinstance(flag, click.Option)]
        for topic in ("Options", *TOPICS):
            own = (flag for flag in flags if _TOPIC_OF.get(flag.name or "", "Options") == topic)
            if records := [record for flag in own if (record := flag.get_help_record(ctx))]:
                with formatter.section(topic):
                    formatter.write_dl(records)
