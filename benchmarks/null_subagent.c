/* A net-snmp subagent that does no work: the floor under any AgentX walk.
 *
 * It answers GETNEXT for a table shaped like nhdpIib2HopSetTable, by arithmetic alone.
 * usage: null_subagent SOCKET LINKS ADDRESSES_PER_LINK
 */
#include <net-snmp/net-snmp-config.h>
#include <net-snmp/net-snmp-includes.h>
#include <net-snmp/agent/net-snmp-agent-includes.h>

enum { TABLE_LENGTH = 10, COLUMN = 11, LINK = 13, ADDRESS = 19, LENGTH = 20 };
enum { FIRST_COLUMN = 3, LAST_COLUMN = 6 };

static const oid first[LENGTH] = {
    1, 3, 6, 1, 2, 1, 213, 1, 2, 5, 1, FIRST_COLUMN, 2, 1, 1, 4, 11, 0, 0, 1,
};
static oid links, addresses;

static int answer(netsnmp_mib_handler *handler, netsnmp_handler_registration *registration,
                  netsnmp_agent_request_info *info, netsnmp_request_info *request)
{
    for (; request && info->mode == MODE_GETNEXT; request = request->next) {
        netsnmp_variable_list *varbind = request->requestvb;
        oid name[LENGTH];
        int continues = varbind->name_length == LENGTH;

        memcpy(name, continues ? varbind->name : first, sizeof name);
        if (continues && ++name[ADDRESS] > addresses) {
            name[ADDRESS] = 1;
            if (++name[LINK] > links) {
                name[LINK] = 1;
                if (++name[COLUMN] > LAST_COLUMN)
                    continue;
            }
        }
        snmp_set_var_objid(varbind, name, LENGTH);
        snmp_set_var_typed_integer(varbind, ASN_GAUGE, 32);
    }
    return SNMP_ERR_NOERROR;
}

int main(int argc, char **argv)
{
    if (argc != 4)
        return 2;
    links = atol(argv[2]);
    addresses = atol(argv[3]);
    netsnmp_ds_set_boolean(NETSNMP_DS_APPLICATION_ID, NETSNMP_DS_AGENT_ROLE, 1);
    netsnmp_ds_set_string(NETSNMP_DS_APPLICATION_ID, NETSNMP_DS_AGENT_X_SOCKET, argv[1]);
    init_agent("null");
    netsnmp_register_handler(netsnmp_create_handler_registration(
        "null", answer, first, TABLE_LENGTH, HANDLER_CAN_RONLY));
    init_snmp("null");
    for (;;)
        agent_check_and_process(1);
}
