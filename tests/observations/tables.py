NOON = "2020-01-15T12:00"
MIDNIGHT = "2020-01-15T00:00"


def used(result, column="value"):
    return result.table.query("status == 'used'")[column].tolist()
