/* A net-snmp subagent that does no work: the floor under any AgentX walk.
 *
 * It answers GETNEXT for a table of constants, by arithmetic alone. The first STRINGS columns hold
 * text, and the others numbers. The last sub-identifier of an index counts the rows.
 * usage: null_subagent SOCKET ENTRY_OID FIRST_COLUMN LAST_COLUMN ROWS INDEX_LENGTH STRINGS
 */
#include <net-snmp/net-snmp-config.h>
#include <net-snmp/net-snmp-includes.h>
#include <net-snmp/agent/net-snmp-agent-includes.h>

static const char text[] = "10.0.1.23";
static oid entry[MAX_OID_LEN], first_column, last_column, rows, strings;
static size_t entry_length, length;

static int answer(netsnmp_mib_handler *handler, netsnmp_handler_registration *registration,
                  netsnmp_agent_request_info *info, netsnmp_request_info *request)
{
    for (; request && info->mode == MODE_GETNEXT; request = request->next) {
        netsnmp_variable_list *varbind = request->requestvb;
        oid column = varbind->name_length > entry_length ? varbind->name[entry_length] : first_column;
        oid row = varbind->name_length == length ? varbind->name[length - 1] + 1 : 1;

        if (row > rows) {
            row = 1;
            if (++column > last_column)
                continue;
        }
        entry[entry_length] = column;
        entry[length - 1] = row;
        snmp_set_var_objid(varbind, entry, length);
        if (column < first_column + strings)
            snmp_set_var_typed_value(varbind, ASN_OCTET_STR, text, sizeof text - 1);
        else
            snmp_set_var_typed_integer(varbind, ASN_GAUGE, 32);
    }
    return SNMP_ERR_NOERROR;
}

int main(int argc, char **argv)
{
    if (argc != 8)
        return 2;
    netsnmp_ds_set_boolean(NETSNMP_DS_APPLICATION_ID, NETSNMP_DS_AGENT_ROLE, 1);
    netsnmp_ds_set_string(NETSNMP_DS_APPLICATION_ID, NETSNMP_DS_AGENT_X_SOCKET, argv[1]);
    init_agent("null");
    for (char *part = strtok(argv[2], "."); part; part = strtok(NULL, "."))
        entry[entry_length++] = atol(part);
    first_column = atol(argv[3]);
    last_column = atol(argv[4]);
    rows = atol(argv[5]);
    length = entry_length + 1 + atol(argv[6]);
    strings = atol(argv[7]);
    for (size_t at = entry_length; at < length; at++)
        entry[at] = 1;
    netsnmp_register_handler(netsnmp_create_handler_registration(
        "null", answer, entry, entry_length, HANDLER_CAN_RONLY));
    init_snmp("null");
    for (;;)
        agent_check_and_process(1);
}
