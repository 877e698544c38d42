"""Philips Sierra XML, through ecgdatakit."""

from xml.etree.ElementTree import Element, tostring

from afsep.io.formats.carts import library
from afsep.io.formats.groups import Group, on_one_time_axis
from afsep.io.stored import Stored


def load(root: Element) -> Stored:
    from ecgdatakit.parsing.parsers.sierra_xml import SierraXMLParser

    record, notes = library.parse(SierraXMLParser(), tostring(root))
    traces = [library.trace(lead) for lead in record.leads]
    return on_one_time_axis([Group(traces, record.leads[0].sampling_rate)] if traces else [], notes)
