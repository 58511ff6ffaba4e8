"""WMO BUFR reports: from land stations, ships, buoys, airports, radiosondes and aircraft."""
