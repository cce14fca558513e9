<?xml version="1.0" encoding="UTF-8"?>
<!--
  fixengine's rules of engagement for FIX 4.4 desks, as a QuickFIX dictionary. A desk can load it too.
  Load it with AllowUnknownMsgFields=Y and ValidateUserDefinedFields=N: a tag that is not listed then passes.

  It is lenient on purpose. QuickFIX's own rejects name no order, so the gateway judges the values and refuses
  by name. Hence no enumerations, every business field is a STRING, and a field is required only where no answer
  could be addressed without it. Groups that we ignore are listed because QuickFIX would otherwise take their
  second entry for a repeated tag. Length and data pairs (EncodedText, XmlData) are removed before it reads them.
-->
<fix type="FIX" major="4" minor="4" servicepack="0">
  <header>
    <field name="BeginString" required="Y"/> <field name="BodyLength" required="Y"/>
    <field name="MsgType" required="Y"/> <field name="SenderCompID" required="Y"/>
    <field name="TargetCompID" required="Y"/> <field name="MsgSeqNum" required="Y"/>
    <field name="SendingTime" required="Y"/> <field name="PossDupFlag" required="N"/>
    <field name="PossResend" required="N"/> <field name="OrigSendingTime" required="N"/>
    <field name="SenderSubID" required="N"/> <field name="TargetSubID" required="N"/>
    <field name="SenderLocationID" required="N"/> <field name="TargetLocationID" required="N"/>
    <field name="OnBehalfOfCompID" required="N"/> <field name="OnBehalfOfSubID" required="N"/>
    <field name="OnBehalfOfLocationID" required="N"/> <field name="DeliverToCompID" required="N"/>
    <field name="DeliverToSubID" required="N"/> <field name="DeliverToLocationID" required="N"/>
    <field name="MessageEncoding" required="N"/> <field name="LastMsgSeqNumProcessed" required="N"/>
    <group name="NoHops" required="N">
      <field name="HopCompID" required="N"/> <field name="HopSendingTime" required="N"/>
      <field name="HopRefID" required="N"/>
    </group>
  </header>
  <trailer>
    <field name="CheckSum" required="Y"/>
  </trailer>

  <messages>
    <!-- The session. A Logon carries its credential in Password(554) or RawData(96). -->
    <message name="Logon" msgtype="A" msgcat="admin">
      <field name="EncryptMethod" required="N"/> <field name="HeartBtInt" required="N"/>
      <field name="ResetSeqNumFlag" required="N"/> <field name="Username" required="N"/>
      <field name="Password" required="N"/> <field name="RawDataLength" required="N"/>
      <field name="RawData" required="N"/>
      <group name="NoMsgTypes" required="N">
        <field name="RefMsgType" required="N"/> <field name="MsgDirection" required="N"/>
      </group>
    </message>
    <message name="Heartbeat" msgtype="0" msgcat="admin">
      <field name="TestReqID" required="N"/>
    </message>
    <message name="TestRequest" msgtype="1" msgcat="admin">
      <field name="TestReqID" required="Y"/>
    </message>
    <message name="ResendRequest" msgtype="2" msgcat="admin">
      <field name="BeginSeqNo" required="Y"/> <field name="EndSeqNo" required="Y"/>
    </message>
    <message name="Reject" msgtype="3" msgcat="admin">
      <field name="RefSeqNum" required="N"/> <field name="RefTagID" required="N"/>
      <field name="RefMsgType" required="N"/> <field name="SessionRejectReason" required="N"/>
      <field name="Text" required="N"/>
    </message>
    <message name="SequenceReset" msgtype="4" msgcat="admin">
      <field name="GapFillFlag" required="N"/> <field name="NewSeqNo" required="Y"/>
    </message>
    <message name="Logout" msgtype="5" msgcat="admin">
      <field name="Text" required="N"/>
    </message>

    <!-- What a desk sends. -->
    <message name="NewOrderSingle" msgtype="D" msgcat="app">
      <field name="ClOrdID" required="Y"/> <field name="Symbol" required="Y"/> <field name="Side" required="Y"/>
      <component name="OrderTerms" required="N"/> <component name="Parties" required="N"/>
      <component name="InstrumentGroups" required="N"/> <component name="Underlyings" required="N"/>
      <group name="NoStipulations" required="N">
        <field name="StipulationType" required="N"/> <field name="StipulationValue" required="N"/>
      </group>
    </message>
    <message name="OrderCancelReplaceRequest" msgtype="G" msgcat="app">
      <field name="ClOrdID" required="Y"/> <field name="OrigClOrdID" required="Y"/> <field name="OrderID" required="N"/>
      <field name="Symbol" required="Y"/> <field name="Side" required="Y"/> <component name="OrderTerms" required="N"/>
      <component name="Parties" required="N"/> <component name="InstrumentGroups" required="N"/>
      <component name="Underlyings" required="N"/>
    </message>
    <message name="OrderCancelRequest" msgtype="F" msgcat="app">
      <field name="ClOrdID" required="Y"/> <field name="OrigClOrdID" required="Y"/> <field name="OrderID" required="N"/>
      <field name="Account" required="N"/> <field name="Symbol" required="N"/> <field name="Side" required="N"/>
      <field name="OrderQty" required="N"/> <field name="TransactTime" required="N"/> <field name="Text" required="N"/>
      <component name="Parties" required="N"/> <component name="InstrumentGroups" required="N"/>
      <component name="Underlyings" required="N"/>
    </message>
    <message name="OrderStatusRequest" msgtype="H" msgcat="app">
      <field name="ClOrdID" required="N"/> <field name="OrderID" required="N"/> <field name="Account" required="N"/>
      <field name="Symbol" required="N"/> <field name="Side" required="N"/> <field name="OrdStatusReqID" required="N"/>
      <component name="Parties" required="N"/> <component name="InstrumentGroups" required="N"/>
      <component name="Underlyings" required="N"/>
    </message>
    <message name="OrderMassCancelRequest" msgtype="q" msgcat="app">
      <field name="ClOrdID" required="Y"/> <field name="MassCancelRequestType" required="Y"/>
      <field name="Symbol" required="N"/> <field name="Side" required="N"/> <field name="TransactTime" required="N"/>
      <field name="Text" required="N"/> <component name="Parties" required="N"/>
      <component name="InstrumentGroups" required="N"/> <component name="UnderlyingGroups" required="N"/>
    </message>
    <message name="OrderMassStatusRequest" msgtype="AF" msgcat="app">
      <field name="MassStatusReqID" required="Y"/> <field name="MassStatusReqType" required="Y"/>
      <field name="Account" required="N"/> <field name="Symbol" required="N"/> <field name="Side" required="N"/>
      <component name="Parties" required="N"/> <component name="InstrumentGroups" required="N"/>
      <component name="UnderlyingGroups" required="N"/>
    </message>

    <!-- What we send. Nothing is required, so that a desk that sends one of these is told it is unsupported. -->
    <message name="ExecutionReport" msgtype="8" msgcat="app">
      <field name="OrderID" required="N"/> <field name="ClOrdID" required="N"/> <field name="OrigClOrdID" required="N"/>
      <field name="ExecID" required="N"/> <field name="ExecRefID" required="N"/> <field name="ExecType" required="N"/>
      <field name="OrdStatus" required="N"/> <field name="OrdRejReason" required="N"/>
      <field name="ExecRestatementReason" required="N"/> <field name="Account" required="N"/>
      <field name="Symbol" required="N"/> <field name="Side" required="N"/> <field name="OrderQty" required="N"/>
      <field name="OrdType" required="N"/> <field name="Price" required="N"/> <field name="StopPx" required="N"/>
      <field name="TimeInForce" required="N"/> <field name="ExpireTime" required="N"/>
      <field name="ExpireDate" required="N"/> <field name="Currency" required="N"/> <field name="LastQty" required="N"/>
      <field name="LastPx" required="N"/> <field name="LastMkt" required="N"/> <field name="LeavesQty" required="N"/>
      <field name="CumQty" required="N"/> <field name="AvgPx" required="N"/> <field name="Commission" required="N"/>
      <field name="CommType" required="N"/> <field name="CommCurrency" required="N"/>
      <field name="OrdStatusReqID" required="N"/> <field name="MassStatusReqID" required="N"/>
      <field name="TotNumReports" required="N"/> <field name="LastRptRequested" required="N"/>
      <field name="TransactTime" required="N"/> <field name="Text" required="N"/>
    </message>
    <message name="OrderCancelReject" msgtype="9" msgcat="app">
      <field name="OrderID" required="N"/> <field name="ClOrdID" required="N"/> <field name="OrigClOrdID" required="N"/>
      <field name="OrdStatus" required="N"/> <field name="Account" required="N"/>
      <field name="CxlRejResponseTo" required="N"/> <field name="CxlRejReason" required="N"/>
      <field name="TransactTime" required="N"/> <field name="Text" required="N"/>
    </message>
    <message name="BusinessMessageReject" msgtype="j" msgcat="app">
      <field name="RefSeqNum" required="N"/> <field name="RefMsgType" required="N"/>
      <field name="BusinessRejectRefID" required="N"/> <field name="BusinessRejectReason" required="N"/>
      <field name="Text" required="N"/>
    </message>
    <message name="OrderMassCancelReport" msgtype="r" msgcat="app">
      <field name="OrderID" required="N"/> <field name="ClOrdID" required="N"/>
      <field name="MassCancelRequestType" required="N"/> <field name="MassCancelResponse" required="N"/>
      <field name="MassCancelRejectReason" required="N"/> <field name="TotalAffectedOrders" required="N"/>
      <group name="NoAffectedOrders" required="N">
        <field name="OrigClOrdID" required="N"/> <field name="AffectedOrderID" required="N"/>
        <field name="AffectedSecondaryOrderID" required="N"/>
      </group>
      <field name="Symbol" required="N"/> <field name="Side" required="N"/> <field name="TransactTime" required="N"/>
      <field name="Text" required="N"/>
    </message>

    <!-- Unsupported: named so that they reach the gateway, which answers with a BusinessMessageReject. -->
    <message name="MarketDataRequest" msgtype="V" msgcat="app">
      <field name="MDReqID" required="N"/>
      <group name="NoMDEntryTypes" required="N">
        <field name="MDEntryType" required="N"/>
      </group>
      <group name="NoRelatedSym" required="N">
        <field name="Symbol" required="N"/> <field name="SymbolSfx" required="N"/>
        <field name="SecurityID" required="N"/> <field name="SecurityIDSource" required="N"/>
        <field name="SecurityType" required="N"/> <field name="SecurityExchange" required="N"/>
      </group>
    </message>
    <!-- Each has one optional field, as some FIX engines will not load an empty message. -->
    <message name="IOI" msgtype="6" msgcat="app"><field name="Text" required="N"/></message>
    <message name="Advertisement" msgtype="7" msgcat="app"><field name="Text" required="N"/></message>
    <message name="News" msgtype="B" msgcat="app"><field name="Text" required="N"/></message>
    <message name="Email" msgtype="C" msgcat="app"><field name="Text" required="N"/></message>
    <message name="NewOrderList" msgtype="E" msgcat="app"><field name="Text" required="N"/></message>
    <message name="AllocationInstruction" msgtype="J" msgcat="app"><field name="Text" required="N"/></message>
    <message name="ListCancelRequest" msgtype="K" msgcat="app"><field name="Text" required="N"/></message>
    <message name="ListExecute" msgtype="L" msgcat="app"><field name="Text" required="N"/></message>
    <message name="ListStatusRequest" msgtype="M" msgcat="app"><field name="Text" required="N"/></message>
    <message name="ListStatus" msgtype="N" msgcat="app"><field name="Text" required="N"/></message>
    <message name="AllocationInstructionAck" msgtype="P" msgcat="app"><field name="Text" required="N"/></message>
    <message name="DontKnowTrade" msgtype="Q" msgcat="app"><field name="Text" required="N"/></message>
    <message name="QuoteRequest" msgtype="R" msgcat="app"><field name="Text" required="N"/></message>
    <message name="Quote" msgtype="S" msgcat="app"><field name="Text" required="N"/></message>
    <message name="SettlementInstructions" msgtype="T" msgcat="app"><field name="Text" required="N"/></message>
    <message name="MarketDataSnapshotFullRefresh" msgtype="W" msgcat="app"><field name="Text" required="N"/></message>
    <message name="MarketDataIncrementalRefresh" msgtype="X" msgcat="app"><field name="Text" required="N"/></message>
    <message name="MarketDataRequestReject" msgtype="Y" msgcat="app"><field name="Text" required="N"/></message>
    <message name="QuoteCancel" msgtype="Z" msgcat="app"><field name="Text" required="N"/></message>
    <message name="QuoteStatusRequest" msgtype="a" msgcat="app"><field name="Text" required="N"/></message>
    <message name="MassQuoteAcknowledgement" msgtype="b" msgcat="app"><field name="Text" required="N"/></message>
    <message name="SecurityDefinitionRequest" msgtype="c" msgcat="app"><field name="Text" required="N"/></message>
    <message name="SecurityDefinition" msgtype="d" msgcat="app"><field name="Text" required="N"/></message>
    <message name="SecurityStatusRequest" msgtype="e" msgcat="app"><field name="Text" required="N"/></message>
    <message name="SecurityStatus" msgtype="f" msgcat="app"><field name="Text" required="N"/></message>
    <message name="TradingSessionStatusRequest" msgtype="g" msgcat="app"><field name="Text" required="N"/></message>
    <message name="TradingSessionStatus" msgtype="h" msgcat="app"><field name="Text" required="N"/></message>
    <message name="MassQuote" msgtype="i" msgcat="app"><field name="Text" required="N"/></message>
    <message name="BidRequest" msgtype="k" msgcat="app"><field name="Text" required="N"/></message>
    <message name="BidResponse" msgtype="l" msgcat="app"><field name="Text" required="N"/></message>
    <message name="ListStrikePrice" msgtype="m" msgcat="app"><field name="Text" required="N"/></message>
    <message name="XMLnonFIX" msgtype="n" msgcat="app"><field name="Text" required="N"/></message>
    <message name="RegistrationInstructions" msgtype="o" msgcat="app"><field name="Text" required="N"/></message>
    <message name="RegistrationInstructionsResponse" msgtype="p" msgcat="app">
      <field name="Text" required="N"/></message>
    <message name="NewOrderCross" msgtype="s" msgcat="app"><field name="Text" required="N"/></message>
    <message name="CrossOrderCancelReplaceRequest" msgtype="t" msgcat="app"><field name="Text" required="N"/></message>
    <message name="CrossOrderCancelRequest" msgtype="u" msgcat="app"><field name="Text" required="N"/></message>
    <message name="SecurityTypeRequest" msgtype="v" msgcat="app"><field name="Text" required="N"/></message>
    <message name="SecurityTypes" msgtype="w" msgcat="app"><field name="Text" required="N"/></message>
    <message name="SecurityListRequest" msgtype="x" msgcat="app"><field name="Text" required="N"/></message>
    <message name="SecurityList" msgtype="y" msgcat="app"><field name="Text" required="N"/></message>
    <message name="DerivativeSecurityListRequest" msgtype="z" msgcat="app"><field name="Text" required="N"/></message>
    <message name="DerivativeSecurityList" msgtype="AA" msgcat="app"><field name="Text" required="N"/></message>
    <message name="NewOrderMultileg" msgtype="AB" msgcat="app"><field name="Text" required="N"/></message>
    <message name="MultilegOrderCancelReplace" msgtype="AC" msgcat="app"><field name="Text" required="N"/></message>
    <message name="TradeCaptureReportRequest" msgtype="AD" msgcat="app"><field name="Text" required="N"/></message>
    <message name="TradeCaptureReport" msgtype="AE" msgcat="app"><field name="Text" required="N"/></message>
    <message name="QuoteRequestReject" msgtype="AG" msgcat="app"><field name="Text" required="N"/></message>
    <message name="RFQRequest" msgtype="AH" msgcat="app"><field name="Text" required="N"/></message>
    <message name="QuoteStatusReport" msgtype="AI" msgcat="app"><field name="Text" required="N"/></message>
    <message name="QuoteResponse" msgtype="AJ" msgcat="app"><field name="Text" required="N"/></message>
    <message name="Confirmation" msgtype="AK" msgcat="app"><field name="Text" required="N"/></message>
    <message name="PositionMaintenanceRequest" msgtype="AL" msgcat="app"><field name="Text" required="N"/></message>
    <message name="PositionMaintenanceReport" msgtype="AM" msgcat="app"><field name="Text" required="N"/></message>
    <message name="RequestForPositions" msgtype="AN" msgcat="app"><field name="Text" required="N"/></message>
    <message name="RequestForPositionsAck" msgtype="AO" msgcat="app"><field name="Text" required="N"/></message>
    <message name="PositionReport" msgtype="AP" msgcat="app"><field name="Text" required="N"/></message>
    <message name="TradeCaptureReportRequestAck" msgtype="AQ" msgcat="app"><field name="Text" required="N"/></message>
    <message name="TradeCaptureReportAck" msgtype="AR" msgcat="app"><field name="Text" required="N"/></message>
    <message name="AllocationReport" msgtype="AS" msgcat="app"><field name="Text" required="N"/></message>
    <message name="AllocationReportAck" msgtype="AT" msgcat="app"><field name="Text" required="N"/></message>
    <message name="ConfirmationAck" msgtype="AU" msgcat="app"><field name="Text" required="N"/></message>
    <message name="SettlementInstructionRequest" msgtype="AV" msgcat="app"><field name="Text" required="N"/></message>
    <message name="AssignmentReport" msgtype="AW" msgcat="app"><field name="Text" required="N"/></message>
    <message name="CollateralRequest" msgtype="AX" msgcat="app"><field name="Text" required="N"/></message>
    <message name="CollateralAssignment" msgtype="AY" msgcat="app"><field name="Text" required="N"/></message>
    <message name="CollateralResponse" msgtype="AZ" msgcat="app"><field name="Text" required="N"/></message>
    <message name="CollateralReport" msgtype="BA" msgcat="app"><field name="Text" required="N"/></message>
    <message name="CollateralInquiry" msgtype="BB" msgcat="app"><field name="Text" required="N"/></message>
    <message name="NetworkCounterpartySystemStatusRequest" msgtype="BC" msgcat="app">
      <field name="Text" required="N"/></message>
    <message name="NetworkCounterpartySystemStatusResponse" msgtype="BD" msgcat="app">
      <field name="Text" required="N"/></message>
    <message name="UserRequest" msgtype="BE" msgcat="app"><field name="Text" required="N"/></message>
    <message name="UserResponse" msgtype="BF" msgcat="app"><field name="Text" required="N"/></message>
    <message name="CollateralInquiryAck" msgtype="BG" msgcat="app"><field name="Text" required="N"/></message>
    <message name="ConfirmationRequest" msgtype="BH" msgcat="app"><field name="Text" required="N"/></message>
  </messages>

  <components>
    <component name="OrderTerms">
      <field name="Account" required="N"/> <field name="HandlInst" required="N"/> <field name="OrderQty" required="N"/>
      <field name="OrdType" required="N"/> <field name="Price" required="N"/> <field name="StopPx" required="N"/>
      <field name="TimeInForce" required="N"/> <field name="ExpireTime" required="N"/>
      <field name="ExpireDate" required="N"/> <field name="ExDestination" required="N"/>
      <field name="ExecInst" required="N"/> <field name="MinQty" required="N"/> <field name="MaxFloor" required="N"/>
      <field name="TransactTime" required="N"/> <field name="Text" required="N"/>
      <group name="NoAllocs" required="N">
        <field name="AllocAccount" required="N"/> <field name="AllocAcctIDSource" required="N"/>
        <field name="AllocSettlCurrency" required="N"/> <field name="IndividualAllocID" required="N"/>
        <group name="NoNestedPartyIDs" required="N">
          <field name="NestedPartyID" required="N"/> <field name="NestedPartyIDSource" required="N"/>
          <field name="NestedPartyRole" required="N"/>
          <group name="NoNestedPartySubIDs" required="N">
            <field name="NestedPartySubID" required="N"/> <field name="NestedPartySubIDType" required="N"/>
          </group>
        </group>
        <field name="AllocQty" required="N"/>
      </group>
      <group name="NoTradingSessions" required="N">
        <field name="TradingSessionID" required="N"/> <field name="TradingSessionSubID" required="N"/>
      </group>
    </component>
    <component name="Parties">
      <group name="NoPartyIDs" required="N">
        <field name="PartyID" required="N"/> <field name="PartyIDSource" required="N"/>
        <field name="PartyRole" required="N"/>
        <group name="NoPartySubIDs" required="N">
          <field name="PartySubID" required="N"/> <field name="PartySubIDType" required="N"/>
        </group>
      </group>
    </component>
    <component name="InstrumentGroups">
      <group name="NoSecurityAltID" required="N">
        <field name="SecurityAltID" required="N"/> <field name="SecurityAltIDSource" required="N"/>
      </group>
      <group name="NoEvents" required="N">
        <field name="EventType" required="N"/> <field name="EventDate" required="N"/>
        <field name="EventPx" required="N"/> <field name="EventText" required="N"/>
      </group>
    </component>
    <component name="UnderlyingGroups">
      <group name="NoUnderlyingSecurityAltID" required="N">
        <field name="UnderlyingSecurityAltID" required="N"/> <field name="UnderlyingSecurityAltIDSource" required="N"/>
      </group>
      <group name="NoUnderlyingStips" required="N">
        <field name="UnderlyingStipType" required="N"/> <field name="UnderlyingStipValue" required="N"/>
      </group>
    </component>
    <component name="Underlyings">
      <group name="NoUnderlyings" required="N">
        <field name="UnderlyingSymbol" required="N"/> <field name="UnderlyingSymbolSfx" required="N"/>
        <field name="UnderlyingSecurityID" required="N"/> <field name="UnderlyingSecurityIDSource" required="N"/>
        <field name="UnderlyingProduct" required="N"/> <field name="UnderlyingCFICode" required="N"/>
        <field name="UnderlyingSecurityType" required="N"/> <field name="UnderlyingSecuritySubType" required="N"/>
        <field name="UnderlyingMaturityMonthYear" required="N"/> <field name="UnderlyingMaturityDate" required="N"/>
        <field name="UnderlyingPutOrCall" required="N"/> <field name="UnderlyingCouponPaymentDate" required="N"/>
        <field name="UnderlyingIssueDate" required="N"/>
        <field name="UnderlyingRepoCollateralSecurityType" required="N"/>
        <field name="UnderlyingRepurchaseTerm" required="N"/> <field name="UnderlyingRepurchaseRate" required="N"/>
        <field name="UnderlyingFactor" required="N"/> <field name="UnderlyingCreditRating" required="N"/>
        <field name="UnderlyingInstrRegistry" required="N"/> <field name="UnderlyingCountryOfIssue" required="N"/>
        <field name="UnderlyingStateOrProvinceOfIssue" required="N"/>
        <field name="UnderlyingLocaleOfIssue" required="N"/> <field name="UnderlyingRedemptionDate" required="N"/>
        <field name="UnderlyingStrikePrice" required="N"/> <field name="UnderlyingStrikeCurrency" required="N"/>
        <field name="UnderlyingOptAttribute" required="N"/> <field name="UnderlyingContractMultiplier" required="N"/>
        <field name="UnderlyingCouponRate" required="N"/> <field name="UnderlyingSecurityExchange" required="N"/>
        <field name="UnderlyingIssuer" required="N"/> <field name="UnderlyingSecurityDesc" required="N"/>
        <field name="UnderlyingCPProgram" required="N"/> <field name="UnderlyingCPRegType" required="N"/>
        <field name="UnderlyingCurrency" required="N"/> <field name="UnderlyingQty" required="N"/>
        <field name="UnderlyingPx" required="N"/> <field name="UnderlyingDirtyPrice" required="N"/>
        <field name="UnderlyingEndPrice" required="N"/> <field name="UnderlyingStartValue" required="N"/>
        <field name="UnderlyingCurrentValue" required="N"/> <field name="UnderlyingEndValue" required="N"/>
        <component name="UnderlyingGroups" required="N"/>
      </group>
    </component>
  </components>

  <fields>
    <field number="1" name="Account" type="STRING"/> <field number="6" name="AvgPx" type="STRING"/>
    <field number="7" name="BeginSeqNo" type="INT"/> <field number="8" name="BeginString" type="STRING"/>
    <field number="9" name="BodyLength" type="INT"/> <field number="10" name="CheckSum" type="STRING"/>
    <field number="11" name="ClOrdID" type="STRING"/> <field number="12" name="Commission" type="STRING"/>
    <field number="13" name="CommType" type="STRING"/> <field number="14" name="CumQty" type="STRING"/>
    <field number="15" name="Currency" type="STRING"/> <field number="16" name="EndSeqNo" type="INT"/>
    <field number="17" name="ExecID" type="STRING"/> <field number="18" name="ExecInst" type="STRING"/>
    <field number="19" name="ExecRefID" type="STRING"/> <field number="21" name="HandlInst" type="STRING"/>
    <field number="22" name="SecurityIDSource" type="STRING"/> <field number="30" name="LastMkt" type="STRING"/>
    <field number="31" name="LastPx" type="STRING"/> <field number="32" name="LastQty" type="STRING"/>
    <field number="34" name="MsgSeqNum" type="INT"/> <field number="35" name="MsgType" type="STRING"/>
    <field number="36" name="NewSeqNo" type="INT"/> <field number="37" name="OrderID" type="STRING"/>
    <field number="38" name="OrderQty" type="STRING"/> <field number="39" name="OrdStatus" type="STRING"/>
    <field number="40" name="OrdType" type="STRING"/> <field number="41" name="OrigClOrdID" type="STRING"/>
    <field number="43" name="PossDupFlag" type="BOOLEAN"/> <field number="44" name="Price" type="STRING"/>
    <field number="45" name="RefSeqNum" type="INT"/> <field number="48" name="SecurityID" type="STRING"/>
    <field number="49" name="SenderCompID" type="STRING"/> <field number="50" name="SenderSubID" type="STRING"/>
    <field number="52" name="SendingTime" type="UTCTIMESTAMP"/> <field number="54" name="Side" type="STRING"/>
    <field number="55" name="Symbol" type="STRING"/> <field number="56" name="TargetCompID" type="STRING"/>
    <field number="57" name="TargetSubID" type="STRING"/> <field number="58" name="Text" type="STRING"/>
    <field number="59" name="TimeInForce" type="STRING"/> <field number="60" name="TransactTime" type="STRING"/>
    <field number="65" name="SymbolSfx" type="STRING"/> <field number="78" name="NoAllocs" type="NUMINGROUP"/>
    <field number="79" name="AllocAccount" type="STRING"/> <field number="80" name="AllocQty" type="STRING"/>
    <field number="95" name="RawDataLength" type="LENGTH"/> <field number="96" name="RawData" type="DATA"/>
    <field number="97" name="PossResend" type="BOOLEAN"/> <field number="98" name="EncryptMethod" type="INT"/>
    <field number="99" name="StopPx" type="STRING"/> <field number="100" name="ExDestination" type="STRING"/>
    <field number="102" name="CxlRejReason" type="STRING"/> <field number="103" name="OrdRejReason" type="STRING"/>
    <field number="108" name="HeartBtInt" type="INT"/> <field number="110" name="MinQty" type="STRING"/>
    <field number="111" name="MaxFloor" type="STRING"/> <field number="112" name="TestReqID" type="STRING"/>
    <field number="115" name="OnBehalfOfCompID" type="STRING"/>
    <field number="116" name="OnBehalfOfSubID" type="STRING"/>
    <field number="122" name="OrigSendingTime" type="UTCTIMESTAMP"/>
    <field number="123" name="GapFillFlag" type="BOOLEAN"/> <field number="126" name="ExpireTime" type="STRING"/>
    <field number="128" name="DeliverToCompID" type="STRING"/> <field number="129" name="DeliverToSubID" type="STRING"/>
    <field number="141" name="ResetSeqNumFlag" type="BOOLEAN"/>
    <field number="142" name="SenderLocationID" type="STRING"/>
    <field number="143" name="TargetLocationID" type="STRING"/>
    <field number="144" name="OnBehalfOfLocationID" type="STRING"/>
    <field number="145" name="DeliverToLocationID" type="STRING"/>
    <field number="146" name="NoRelatedSym" type="NUMINGROUP"/> <field number="150" name="ExecType" type="STRING"/>
    <field number="151" name="LeavesQty" type="STRING"/> <field number="167" name="SecurityType" type="STRING"/>
    <field number="207" name="SecurityExchange" type="STRING"/>
    <field number="232" name="NoStipulations" type="NUMINGROUP"/>
    <field number="233" name="StipulationType" type="STRING"/>
    <field number="234" name="StipulationValue" type="STRING"/>
    <field number="241" name="UnderlyingCouponPaymentDate" type="STRING"/>
    <field number="242" name="UnderlyingIssueDate" type="STRING"/>
    <field number="243" name="UnderlyingRepoCollateralSecurityType" type="STRING"/>
    <field number="244" name="UnderlyingRepurchaseTerm" type="STRING"/>
    <field number="245" name="UnderlyingRepurchaseRate" type="STRING"/>
    <field number="246" name="UnderlyingFactor" type="STRING"/>
    <field number="247" name="UnderlyingRedemptionDate" type="STRING"/>
    <field number="256" name="UnderlyingCreditRating" type="STRING"/> <field number="262" name="MDReqID" type="STRING"/>
    <field number="267" name="NoMDEntryTypes" type="NUMINGROUP"/> <field number="269" name="MDEntryType" type="STRING"/>
    <field number="305" name="UnderlyingSecurityIDSource" type="STRING"/>
    <field number="306" name="UnderlyingIssuer" type="STRING"/>
    <field number="307" name="UnderlyingSecurityDesc" type="STRING"/>
    <field number="308" name="UnderlyingSecurityExchange" type="STRING"/>
    <field number="309" name="UnderlyingSecurityID" type="STRING"/>
    <field number="310" name="UnderlyingSecurityType" type="STRING"/>
    <field number="311" name="UnderlyingSymbol" type="STRING"/>
    <field number="312" name="UnderlyingSymbolSfx" type="STRING"/>
    <field number="313" name="UnderlyingMaturityMonthYear" type="STRING"/>
    <field number="315" name="UnderlyingPutOrCall" type="STRING"/>
    <field number="316" name="UnderlyingStrikePrice" type="STRING"/>
    <field number="317" name="UnderlyingOptAttribute" type="STRING"/>
    <field number="318" name="UnderlyingCurrency" type="STRING"/>
    <field number="336" name="TradingSessionID" type="STRING"/>
    <field number="347" name="MessageEncoding" type="STRING"/>
    <field number="369" name="LastMsgSeqNumProcessed" type="INT"/> <field number="371" name="RefTagID" type="STRING"/>
    <field number="372" name="RefMsgType" type="STRING"/> <field number="373" name="SessionRejectReason" type="STRING"/>
    <field number="378" name="ExecRestatementReason" type="STRING"/>
    <field number="379" name="BusinessRejectRefID" type="STRING"/>
    <field number="380" name="BusinessRejectReason" type="STRING"/>
    <field number="384" name="NoMsgTypes" type="NUMINGROUP"/> <field number="385" name="MsgDirection" type="STRING"/>
    <field number="386" name="NoTradingSessions" type="NUMINGROUP"/>
    <field number="432" name="ExpireDate" type="STRING"/> <field number="434" name="CxlRejResponseTo" type="STRING"/>
    <field number="435" name="UnderlyingCouponRate" type="STRING"/>
    <field number="436" name="UnderlyingContractMultiplier" type="STRING"/>
    <field number="447" name="PartyIDSource" type="STRING"/> <field number="448" name="PartyID" type="STRING"/>
    <field number="452" name="PartyRole" type="STRING"/> <field number="453" name="NoPartyIDs" type="NUMINGROUP"/>
    <field number="454" name="NoSecurityAltID" type="NUMINGROUP"/>
    <field number="455" name="SecurityAltID" type="STRING"/>
    <field number="456" name="SecurityAltIDSource" type="STRING"/>
    <field number="457" name="NoUnderlyingSecurityAltID" type="NUMINGROUP"/>
    <field number="458" name="UnderlyingSecurityAltID" type="STRING"/>
    <field number="459" name="UnderlyingSecurityAltIDSource" type="STRING"/>
    <field number="462" name="UnderlyingProduct" type="STRING"/>
    <field number="463" name="UnderlyingCFICode" type="STRING"/>
    <field number="467" name="IndividualAllocID" type="STRING"/> <field number="479" name="CommCurrency" type="STRING"/>
    <field number="523" name="PartySubID" type="STRING"/> <field number="524" name="NestedPartyID" type="STRING"/>
    <field number="525" name="NestedPartyIDSource" type="STRING"/>
    <field number="530" name="MassCancelRequestType" type="STRING"/>
    <field number="531" name="MassCancelResponse" type="STRING"/>
    <field number="532" name="MassCancelRejectReason" type="STRING"/>
    <field number="533" name="TotalAffectedOrders" type="STRING"/>
    <field number="534" name="NoAffectedOrders" type="NUMINGROUP"/>
    <field number="535" name="AffectedOrderID" type="STRING"/>
    <field number="536" name="AffectedSecondaryOrderID" type="STRING"/>
    <field number="538" name="NestedPartyRole" type="STRING"/>
    <field number="539" name="NoNestedPartyIDs" type="NUMINGROUP"/>
    <field number="542" name="UnderlyingMaturityDate" type="STRING"/>
    <field number="545" name="NestedPartySubID" type="STRING"/> <field number="553" name="Username" type="STRING"/>
    <field number="554" name="Password" type="STRING"/> <field number="584" name="MassStatusReqID" type="STRING"/>
    <field number="585" name="MassStatusReqType" type="STRING"/>
    <field number="592" name="UnderlyingCountryOfIssue" type="STRING"/>
    <field number="593" name="UnderlyingStateOrProvinceOfIssue" type="STRING"/>
    <field number="594" name="UnderlyingLocaleOfIssue" type="STRING"/>
    <field number="595" name="UnderlyingInstrRegistry" type="STRING"/>
    <field number="625" name="TradingSessionSubID" type="STRING"/> <field number="627" name="NoHops" type="NUMINGROUP"/>
    <field number="628" name="HopCompID" type="STRING"/> <field number="629" name="HopSendingTime" type="STRING"/>
    <field number="630" name="HopRefID" type="STRING"/> <field number="661" name="AllocAcctIDSource" type="STRING"/>
    <field number="711" name="NoUnderlyings" type="NUMINGROUP"/>
    <field number="736" name="AllocSettlCurrency" type="STRING"/>
    <field number="763" name="UnderlyingSecuritySubType" type="STRING"/>
    <field number="790" name="OrdStatusReqID" type="STRING"/>
    <field number="802" name="NoPartySubIDs" type="NUMINGROUP"/>
    <field number="803" name="PartySubIDType" type="STRING"/>
    <field number="804" name="NoNestedPartySubIDs" type="NUMINGROUP"/>
    <field number="805" name="NestedPartySubIDType" type="STRING"/>
    <field number="810" name="UnderlyingPx" type="STRING"/> <field number="864" name="NoEvents" type="NUMINGROUP"/>
    <field number="865" name="EventType" type="STRING"/> <field number="866" name="EventDate" type="STRING"/>
    <field number="867" name="EventPx" type="STRING"/> <field number="868" name="EventText" type="STRING"/>
    <field number="877" name="UnderlyingCPProgram" type="STRING"/>
    <field number="878" name="UnderlyingCPRegType" type="STRING"/>
    <field number="879" name="UnderlyingQty" type="STRING"/>
    <field number="882" name="UnderlyingDirtyPrice" type="STRING"/>
    <field number="883" name="UnderlyingEndPrice" type="STRING"/>
    <field number="884" name="UnderlyingStartValue" type="STRING"/>
    <field number="885" name="UnderlyingCurrentValue" type="STRING"/>
    <field number="886" name="UnderlyingEndValue" type="STRING"/>
    <field number="887" name="NoUnderlyingStips" type="NUMINGROUP"/>
    <field number="888" name="UnderlyingStipType" type="STRING"/>
    <field number="889" name="UnderlyingStipValue" type="STRING"/>
    <field number="911" name="TotNumReports" type="STRING"/> <field number="912" name="LastRptRequested" type="STRING"/>
    <field number="941" name="UnderlyingStrikeCurrency" type="STRING"/>
  </fields>
</fix>
